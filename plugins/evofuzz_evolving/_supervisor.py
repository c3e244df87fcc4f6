"""Notices a loop that oscillates, or whose error runs away."""

from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

_LONGEST_SWING = 8.0  # in response times; slower swings come from outside the loop
_WILD_OVERSHOOT, _WILD_GROWTH = 0.7, 1.3
_GROWTH_CHECK = 4.0  # in response times; a load's error has peaked by then


class Alarm(NamedTuple):
    keep: float
    """The share of the distance from the primer's gains that may be kept."""
    size: float
    """How far the measurement strayed."""


@dataclass
class Supervisor:
    """Splits the error into swings, from one side of a dead band to the other."""

    dead_band: float = 0.0
    large: float = inf
    """An error that is large beside the plant's working range."""
    side: float = 0.0
    peak: float = 0.0
    duration: float = 0.0
    travel: float = 0.0
    """How far the set-point has moved during this swing."""
    swings: list[tuple[float, float]] = field(default_factory=list)
    """The peak and the duration of the latest ones."""
    too_far: float = inf
    """Past this, the present swing shows that the loop amplifies errors."""
    checked_at: float = 0.0
    checked_error: float = inf
    growths: int = 0

    def scale(self, noise: float, span: float) -> None:
        """Judge errors by the sensor's noise and the range of the set-points."""
        self.dead_band, self.large = max(5 * noise, span / 100), max(15 * noise, span / 8)

    def watch(self, error: float, moved: float, dt: float, response: float) -> Alarm | None:
        self.duration += dt
        if moved:
            self.travel += abs(moved)
            if abs(moved) > self.dead_band:  # a step: what follows is a swing of its own
                self.side, self.peak = (1.0 if error > 0 else -1.0), abs(error)
                self.duration, self.travel, self.checked_at = 0.0, abs(error), 0.0
            self.checked_error = self.too_far = inf
        size = abs(error)
        if size <= self.dead_band:
            return None
        if error * self.side <= 0.0:
            alarm = self._end_swing(response)
            self.side, self.peak = (1.0 if error > 0 else -1.0), size
            self.duration = self.travel = self.checked_at = 0.0
            self.checked_error, self.growths = inf, 0
            return alarm
        if size > self.peak:
            self.peak = size
            if size > self.too_far:
                self.too_far, self.swings = inf, []
                return Alarm(0.15, size)
        if self.duration - self.checked_at < _GROWTH_CHECK * response:
            return None
        self.growths = self.growths + 1 if size > 1.5 * self.checked_error else 0
        self.checked_at, self.checked_error = self.duration, size
        if self.growths < 3:
            return None
        self.growths = 0
        return Alarm(0.3, size)

    def _end_swing(self, response: float) -> Alarm | None:
        self.too_far = inf
        if self.travel > self.peak / 2 or self.duration > _LONGEST_SWING * response:
            if self.travel > self.peak / 2:
                self.too_far = max(_WILD_OVERSHOOT * self.travel, self.large)
            self.swings = []
            return None
        if self.swings and self.peak > _WILD_GROWTH * self.swings[-1][0]:
            self.too_far = max(_WILD_GROWTH * self.peak, self.large)
        self.swings = swings = [*self.swings[-5:], (self.peak, self.duration)]
        if _keeps_up(swings, 3, 1.3):
            keep = 0.15
        elif _keeps_up(swings, 6, 0.6):
            keep = 0.4
        else:
            return None
        self.too_far, self.swings = inf, []
        return Alarm(keep, max(peak for peak, _ in swings))


def _keeps_up(swings: list[tuple[float, float]], count: int, ratio: float) -> bool:
    """Whether the last swings are regular, each at least `ratio` of the one a cycle before."""
    recent = swings[-count:]
    return len(recent) == count and all(
        peak >= ratio * earlier_peak and 0.65 < duration / earlier_duration < 1.55
        for (earlier_peak, earlier_duration), (peak, duration) in zip(
            recent, recent[2:], strict=False
        )
    )
