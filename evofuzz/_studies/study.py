"""A list of jobs, and the folder that keeps their rows."""

import json
from collections.abc import Callable
from pathlib import Path

from evofuzz._files import write_text
from evofuzz._running import folder as files
from evofuzz._running.interrupts import Interrupts
from evofuzz._studies.jobs import Job, Row, perform
from evofuzz._studies.summary import Case, cases


class Study:
    def __init__(self, command: str, jobs: list[Job], folder: Path | None, force: bool) -> None:
        self.jobs, self.folder = jobs, folder
        self.rows: list[Row] = []
        if folder:
            files.claim(folder, files.RUNS, force)
            record = {"format_version": 1, "command": command, "versions": files.versions()}
            write_text(folder / files.STUDY, json.dumps(record, indent=2) + "\n")

    def run(self, on_row: Callable[[], None]) -> bool:
        """Whether every job was run. An interruption keeps the rows so far."""
        try:
            with Interrupts() as interrupts:
                for job in self.jobs:
                    row = perform(job)
                    with interrupts.deferred():
                        self._keep(row)
                    on_row()
        except KeyboardInterrupt:
            return False
        return True

    def _keep(self, row: Row) -> None:
        self.rows.append(row)
        if self.folder:
            with (self.folder / files.RUNS).open("a", encoding="utf-8") as file:
                file.write(row.model_dump_json() + "\n")

    def cases(self) -> list[Case]:
        return cases(self.rows)

    def save_summary(self) -> None:
        from evofuzz._display.plots import draw_study, save_figure
        from evofuzz._display.tables import runs_csv

        assert self.folder
        found = self.cases()
        write_text(self.folder / files.TABLE, runs_csv(found))
        save_figure(self.folder / files.PLOT, lambda figure: draw_study(figure, found))
