"""One run of a study, as plain data that any process can take up."""

from typing import Any

from pydantic import BaseModel, ConfigDict

from evofuzz._config.experiment import Layers
from evofuzz._errors import describe
from evofuzz._running.metrics import Metrics
from evofuzz._running.result import Outcome
from evofuzz._running.run import Run

_MOST_SPANS = 500


class Job(BaseModel):
    """An experiment and a seed, with the names that the table gives them."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    controller: str
    plant: str
    config: dict[str, Any]
    seed: int


class Row(BaseModel):
    """A job that has been run, whether well or badly."""

    model_config = ConfigDict(frozen=True, defer_build=True)

    controller: str
    plant: str
    outcome: Outcome
    trace: dict[str, Any] | None = None
    """The envelope of the trace."""


def perform(job: Job) -> Row:
    """Run a job. Only an interruption raises: a failure is a row with its reason."""
    try:
        result = Run(Layers.read(job.config), job.seed).execute(keep=False)
    except Exception as error:
        return failed(job, describe(error))
    if result.stop_reason == "interrupted":
        raise KeyboardInterrupt
    return Row(
        controller=job.controller,
        plant=job.plant,
        outcome=Outcome(**{**dict(result), "name": f"{job.controller} on {job.plant}"}),
        trace=result._envelope.within(_MOST_SPANS).dump() if result.steps else None,
    )


def failed(job: Job, reason: str) -> Row:
    """The row of a job that gave no result."""
    outcome = Outcome(
        name=f"{job.controller} on {job.plant}",
        seed=job.seed,
        steps=0,
        stop_reason="fault",
        error=reason,
        metrics=Metrics(),
        config=job.config,
    )
    return Row(controller=job.controller, plant=job.plant, outcome=outcome)
