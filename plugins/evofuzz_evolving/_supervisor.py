"""Notices a loop that oscillates, or whose error runs away."""

from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

# In response times. Slower swings come from outside the loop, unless a set-point step began them.
_LONGEST_SWING = 8.0
_GROWTH_CHECK = 4.0  # a load's error has peaked by then
_WILD_OVERSHOOT, _WILD_GROWTH = 0.7, 1.3
_KEEP_IF_GROWING, _KEEP_IF_STEADY = 0.15, 0.4


class Alarm(NamedTuple):
    keep: float
    """The share of the distance from the primer's gains that may be kept."""
    size: float
    """How far the measurement strayed."""
    oscillating: bool = False


@dataclass
class Supervisor:
    """Splits the error into swings, from one side of a dead band to the other."""

    dead_band: float = 0.0
    large: float = inf
    """An error that is large beside the plant's working range."""
    swings: list[tuple[float, float]] = field(default_factory=list)
    """The peak and the duration of the latest ones."""
    after_step: bool = False
    """Whether they follow on from a set-point step."""

    side: float = 0.0
    peak: float = 0.0
    duration: float = 0.0
    busy: float = 0.0
    """How much of this swing has been spent outside the dead band."""
    travel: float = 0.0
    """How far the set-point has moved during this swing."""
    too_far: float = inf
    """Past this, the swing shows that the loop amplifies errors."""
    checked_at: float = 0.0
    checked_error: float = inf
    growths: int = 0

    def scale(self, noise: float, span: float) -> None:
        """Judge errors by the sensor's noise and the range of the set-points."""
        self.dead_band, self.large = max(5 * noise, span / 100), max(15 * noise, span / 8)

    def watch(self, error: float, moved: float, dt: float, response: float) -> Alarm | None:
        self.duration += dt
        size = abs(error)
        if moved:
            self.travel += abs(moved)
            self.checked_error = self.too_far = inf
            if abs(moved) > self.dead_band:  # a step: what follows is a swing of its own
                self._begin_swing(error)
                self.travel = size
        if size <= self.dead_band:
            return None
        if error * self.side <= 0.0:
            alarm = self._end_swing(response)
            self._begin_swing(error)
            return alarm
        self.busy += dt
        if size > self.peak:
            self.peak = size
            if size > self.too_far:
                self.too_far, self.swings = inf, []
                return Alarm(_KEEP_IF_GROWING, size)
        if self.duration - self.checked_at < _GROWTH_CHECK * response:
            return None
        self.growths = self.growths + 1 if size > 1.5 * self.checked_error else 0
        self.checked_at, self.checked_error = self.duration, size
        if self.growths < 3:
            return None
        self.growths = 0
        return Alarm(_KEEP_IF_STEADY, size)

    def _begin_swing(self, error: float) -> None:
        self.side, self.peak = (1.0 if error > 0 else -1.0), abs(error)
        self.duration = self.busy = self.travel = self.checked_at = 0.0
        self.checked_error, self.growths = inf, 0

    def _end_swing(self, response: float) -> Alarm | None:
        self.too_far = inf
        quick, unbroken = (
            self.duration <= _LONGEST_SWING * response,
            self.busy > 0.7 * self.duration,
        )
        if self.travel > self.peak / 2:
            self.swings, self.after_step = [], quick or unbroken
            if quick:  # a later error is a load's
                self.too_far = max(_WILD_OVERSHOOT * self.travel, self.large)
            return None
        if not (quick or (unbroken and self.after_step)):
            self.swings, self.after_step = [], False
            return None
        if self.swings and self.peak > _WILD_GROWTH * self.swings[-1][0]:
            self.too_far = max(_WILD_GROWTH * self.peak, self.large)
        self.swings = [*self.swings[-5:], (self.peak, self.duration)]
        if (keep := self._verdict(response)) is None:
            return None
        size = max(peak for peak, _ in self.swings)
        self.too_far, self.swings = inf, []
        return Alarm(keep, size, oscillating=True)

    def _verdict(self, response: float) -> float | None:
        """The larger the swings, the fewer it takes."""
        if self.peak > 2 * self.dead_band and self._keep_up(3, _WILD_GROWTH):
            return _KEEP_IF_GROWING
        ringing = len(self.swings) == 6 and sum(time for _, time in self.swings) < 5 * response
        if (
            ringing
            or self._keep_up(6, 0.6)
            or (self.peak > self.large / 3 and self._keep_up(4, 0.7))
        ):
            return _KEEP_IF_STEADY
        return None

    def _keep_up(self, count: int, ratio: float) -> bool:
        """Whether the last swings are regular, each at least `ratio` of the one a cycle before."""
        recent = self.swings[-count:]
        return len(recent) == count and all(
            peak >= ratio * earlier_peak and 0.65 < time / earlier_time < 1.55
            for (earlier_peak, earlier_time), (peak, time) in zip(recent, recent[2:], strict=False)
        )
