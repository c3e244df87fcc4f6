"""What the loop is asked to do."""

from itertools import pairwise
from typing import Annotated, Any

from pydantic import AfterValidator, BeforeValidator, Field

from evofuzz._contracts.config import Config, setting


def _constant_as_steps(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [[0.0, value]]


def _in_order(steps: tuple[tuple[float, ...], ...]) -> tuple[tuple[float, ...], ...]:
    if steps and steps[0][0] != 0:
        raise ValueError("start the first [time, value] step at time 0")
    if any(later[0] <= earlier[0] for earlier, later in pairwise(steps)):
        raise ValueError("list the [time, value] steps with their times rising")
    return steps


Schedule = Annotated[
    tuple[Annotated[tuple[float, ...], Field(min_length=2, max_length=2)], ...],
    Field(min_length=1),
    BeforeValidator(_constant_as_steps),
    AfterValidator(_in_order),
]


class Task(Config):
    """The set-points to reach, and when the run ends."""

    setpoint: Schedule = setting(..., "A number, or `[time, value]` steps.", unit="measurement")
    duration: float = setting(..., "The longest that the run lasts.", unit="s", gt=0, le=1e9)
    stop_within: float | None = setting(
        None,
        "Makes it an approach: the run ends, with the safe command, once the error at the last "
        "set-point is this small or has changed sign.",
        unit="measurement",
        ge=0,
    )
    settling_band: float | None = setting(
        None,
        "The error that counts as settled. Default: 2% of each set-point step.",
        unit="measurement",
        gt=0,
    )
    max_error: float | None = setting(
        None,
        "A larger error ends the run as diverged. Default: 100 times the largest of the "
        "set-points, the first measurement and 1.",
        unit="measurement",
        gt=0,
    )
