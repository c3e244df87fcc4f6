"""What the commands that run many jobs have in common."""

from pathlib import Path

from typer import Exit

from evofuzz._cli.options import FAILED, INTERRUPTED
from evofuzz._cli.terminal import print_json, print_table, progress_bar, tell
from evofuzz._display.tables import study_table
from evofuzz._running.folder import unused
from evofuzz._studies.jobs import Job
from evofuzz._studies.study import Study


def conduct(command: str, jobs: list[Job], out: Path | None, force: bool, as_json: bool) -> None:
    """Run the jobs with a progress bar, then print and save what they gave."""
    study = Study(command, jobs, out or (None if as_json else unused(command)), force)
    with progress_bar(len(jobs)) as advance:
        finished = study.run(advance)
    cases = study.cases()
    if as_json:
        print_json({"format_version": 1, "finished": finished, "cases": [c.dump() for c in cases]})
    else:
        print_table(study_table(cases))
    if study.folder:
        study.save_summary()
        tell(f"Saved in {study.folder}")
    if not finished:
        raise Exit(INTERRUPTED)
    if all(len(case.faults) == len(case.rows) for case in cases):
        raise Exit(FAILED)
