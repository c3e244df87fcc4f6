"""Fuzzy rules over the operating point, each with its own PID gains."""

from bisect import bisect
from dataclasses import dataclass, field
from math import inf
from typing import NamedTuple

_GAPS_PER_RANGE = 5
_LEAST_BEYOND = 0.4


class Tuning(NamedTuple):
    """A rule's consequent."""

    kp: float
    ki: float
    kd: float
    smoothing: float
    """The time constant of the derivative's filter."""
    weight: float
    """The share of a set-point change that the P term passes on."""
    response: float
    """About how long the loop takes to answer."""

    def scaled(self, factor: float) -> "Tuning":
        return Tuning(self.kp * factor, self.ki * factor, self.kd * factor, *self[3:])

    def toward(self, other: "Tuning", share: float) -> "Tuning":
        return Tuning(*(a + share * (b - a) for a, b in zip(self, other, strict=True)))


@dataclass
class RuleBase:
    """Each set is a triangle that falls to zero at its neighbours' centres, so two rules fire."""

    centres: list[float] = field(default_factory=list)
    tunings: list[tuple[float, ...]] = field(default_factory=list)
    ceilings: list[float] = field(default_factory=list)
    """The most that kp may be, where a higher one has oscillated."""
    floor: tuple[float, float, float] = (0.0, 0.0, 0.0)
    """The primer's kp, ki and kd."""
    births: int = 0
    lowest: float = inf
    highest: float = -inf
    """The range that fits have covered."""

    def at(self, point: float) -> tuple[float, ...]:
        """The blended `Tuning`. It runs at every step, so it is written out."""
        centres, tunings = self.centres, self.tunings
        above = bisect(centres, point)
        if above == 0:
            return tunings[0] if point >= self.lowest else self._beyond(0, self.lowest - point)
        if above == len(centres):
            return tunings[-1] if point <= self.highest else self._beyond(-1, point - self.highest)
        upper = (point - centres[above - 1]) / (centres[above] - centres[above - 1])
        lower = 1.0 - upper
        (a, b, c, d, e, f), (g, h, i, j, k, m) = tunings[above - 1], tunings[above]
        return (
            lower * a + upper * g,
            lower * b + upper * h,
            lower * c + upper * i,
            lower * d + upper * j,
            lower * e + upper * k,
            lower * f + upper * m,
        )

    def _beyond(self, index: int, distance: float) -> tuple[float, ...]:
        """Where nothing is known, the outermost rule's gains shrink with the distance."""
        share = max(1 / (1 + distance / (self.highest - self.lowest)), _LEAST_BEYOND)
        kp, ki, kd, *rest = self.tunings[index]
        least_kp, least_ki, _ = self.floor
        share = min(max(share, least_kp / kp if kp else 0.0, least_ki / ki if ki else 0.0), 1.0)
        return (kp * share, ki * share, kd * share, *rest)

    def firing(self, point: float) -> list[float]:
        centres = self.centres
        shares = [0.0] * len(centres)
        above = bisect(centres, point)
        if 0 < above < len(centres):
            shares[above] = (point - centres[above - 1]) / (centres[above] - centres[above - 1])
            shares[above - 1] = 1 - shares[above]
        else:
            shares[max(above - 1, 0)] = 1.0
        return shares

    def cover(self, low: float, high: float, setpoint: float, first: Tuning) -> list[int]:
        """Make rules wherever this stretch has none near, and give the stretch's rules.

        Spacing is a share of all the range seen so far. As that grows, rules that have come to
        lie close together are thinned out, so their number stays bounded.
        """
        self.lowest, self.highest = min(self.lowest, low), max(self.highest, high)
        spacing = (max(self.highest, setpoint) - min(self.lowest, setpoint)) / _GAPS_PER_RANGE
        for index in reversed(range(1, len(self.centres))):
            if self.centres[index] - self.centres[index - 1] < spacing / 2:
                del self.centres[index], self.tunings[index], self.ceilings[index]
        count = max(round((high - low) / spacing), 1)
        nearest_first = (low + (high - low) * step / count for step in range(count + 1))
        for point in (min(max(setpoint, low), high), *nearest_first):
            if all(abs(point - centre) > 0.7 * spacing for centre in self.centres):
                index = bisect(self.centres, point)
                self.tunings.insert(index, self.at(point) if self.centres else tuple(first))
                self.centres.insert(index, point)
                self.ceilings.insert(index, inf)
                self.births += 1
        return self.near(low, high, spacing / 2)

    def near(self, low: float, high: float, margin: float) -> list[int]:
        """The rules within a margin of a stretch, or else the nearest one."""
        distances = [max(low - centre, centre - high) for centre in self.centres]
        return [i for i, far in enumerate(distances) if far <= max(margin, min(distances))]
