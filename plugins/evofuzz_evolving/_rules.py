"""Fuzzy rules over the operating point, each with its own PID gains."""

from bisect import bisect
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import hypot, inf, log10
from typing import NamedTuple

from evofuzz import Rule

_GAPS_PER_RANGE = 5
_LEAST_BEYOND = 0.4  # of the outermost rule's gains, however far outside the known range
_CEILING = 0.6  # of a kp that has oscillated


class Tuning(NamedTuple):
    """A rule's consequent."""

    kp: float
    ki: float
    kd: float
    derivative_filter: float
    measurement_filter: float
    setpoint_weight: float
    """The share of a set-point change that the P term passes on."""
    setpoint_boost: float
    """A further share that it passes on at first, and which fades over the response time."""
    response: float
    """About how long the loop takes to answer."""

    def strength(self) -> float:
        """The size of its gain at the loop's crossover: one number to compare tunings by."""
        return hypot(self.kp, self.ki * self.response)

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
    """The kp, ki and kd that are held to be safe: the primer's, unless those have oscillated."""
    asked: tuple[float, float] = (inf, -inf)
    """The range of the set-points and the first measurement. No rule is made outside it."""
    known: tuple[float, float] = (inf, -inf)
    """The range that fits have covered."""
    births: int = 0

    def at(self, point: float) -> Sequence[float]:
        """The blended `Tuning`, as a plain sequence since this runs at every step."""
        centres, tunings = self.centres, self.tunings
        above = bisect(centres, point)
        if above == 0:
            return self._outermost(0, self.known[0] - point)
        if above == len(centres):
            return self._outermost(-1, point - self.known[1])
        share = (point - centres[above - 1]) / (centres[above] - centres[above - 1])
        return [a + share * (b - a) for a, b in zip(*tunings[above - 1 : above + 1], strict=False)]

    def _outermost(self, index: int, beyond: float) -> Sequence[float]:
        """Where nothing is known, the gains shrink with the distance."""
        if beyond <= 0:
            return self.tunings[index]
        share = max(1 / (1 + beyond / (self.known[1] - self.known[0])), _LEAST_BEYOND)
        kp, ki, kd, *rest = self.tunings[index]
        return (max(kp * share, self.floor[0]), max(ki * share, self.floor[1]), kd * share, *rest)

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

    def ask(self, point: float) -> None:
        self.asked = (min(self.asked[0], point), max(self.asked[1], point))

    def cover(self, low: float, high: float, setpoint: float, first: Tuning) -> list[int]:
        """Make rules wherever this stretch has none near, and give the stretch's rules.

        Spacing is a share of the whole range. As that grows, rules that have come to lie close
        together are thinned out, so there are never more than 11.
        """
        self.known = (min(self.known[0], low), max(self.known[1], high))
        spacing = (self.asked[1] - self.asked[0]) / _GAPS_PER_RANGE
        for index in reversed(range(1, len(self.centres))):
            if self.centres[index] - self.centres[index - 1] < spacing / 2:
                del self.centres[index], self.tunings[index], self.ceilings[index]
        gaps = max(round((high - low) / spacing), 1)
        grid = (low + (high - low) * step / gaps for step in range(gaps + 1))
        for point in (min(max(setpoint, low), high), *grid):
            if all(abs(point - centre) > 0.7 * spacing for centre in self.centres):
                index = bisect(self.centres, point)
                self.tunings.insert(index, tuple(self.at(point) if self.centres else first))
                self.centres.insert(index, point)
                self.ceilings.insert(index, inf)
                self.births += 1
        return self._near(low, high, spacing / 2)

    def _near(self, low: float, high: float, margin: float) -> list[int]:
        """The rules within a margin of a stretch, or else the nearest one."""
        distances = [max(low - centre, centre - high) for centre in self.centres]
        return [i for i, far in enumerate(distances) if far <= max(margin, min(distances))]

    def back_off(self, point: float, reach: float, keep: float) -> None:
        """Move every rule toward the floor, and cap those within reach of the trouble."""
        for index in self._near(point, point, reach):
            self.ceilings[index] = _CEILING * self.tunings[index][0]
        for index, values in enumerate(self.tunings):
            tuning = Tuning(*values)
            kp, ki, kd = self.floor
            safe = tuning._replace(kp=kp, ki=ki, kd=min(kd, tuning.kd), setpoint_boost=0.0)
            self.tunings[index] = tuple(safe.toward(tuning, keep))

    def readable(self, name: str, unit: str) -> list[Rule]:
        low, high = self.asked
        digits = 3 + max(0, round(log10(max(-low, high) / (high - low))))  # more for an offset
        return [
            Rule(
                condition=f"{name} is near {centre:.{digits}g} {unit}".rstrip(),
                consequence="kp = {:.3g}, ki = {:.3g}, kd = {:.3g}".format(*tuning),
                centre={name: centre},
                coefficients=dict(zip(Tuning._fields, tuning, strict=True)),
            )
            for centre, tuning in zip(self.centres, self.tunings, strict=True)
        ]
