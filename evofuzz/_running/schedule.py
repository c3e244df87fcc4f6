"""A value that changes at set times."""

from bisect import bisect_right
from collections.abc import Sequence
from math import inf

TIME_TOLERANCE = 1e-6  # of a period: 3 × 0.3 is a little less than 0.9


class Timeline:
    """`[time, value]` steps."""

    def __init__(self, steps: Sequence[Sequence[float]], dt: float) -> None:
        self._steps = steps
        self._starts = [step[0] - TIME_TOLERANCE * dt for step in steps] + [inf]

    def at(self, time: float) -> tuple[float, float]:
        """The value, and the time until which it holds."""
        index = bisect_right(self._starts, time) - 1
        return self._steps[index][1], self._starts[index + 1]
