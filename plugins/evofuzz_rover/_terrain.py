"""The ground along the route. Places on it are in metres from the rover's start."""

from collections.abc import Sequence
from math import pi, sin
from typing import Self

from pydantic import model_validator

from evofuzz import Config, invalid_keys, setting


class Stretch(Config):
    """A part of the route."""

    start: float = setting(..., "Where it begins, from the rover's start.", unit="m")
    end: float = setting(..., "Where it ends, from the rover's start.", unit="m")

    @model_validator(mode="after")
    def _runs_forward(self) -> Self:
        if self.end <= self.start:
            raise invalid_keys({"end": f"must be beyond start, which is {self.start}."})
        return self


class Patch(Stretch):
    """A stretch with a surface of its own."""

    friction: float | None = setting(None, "Tyre friction. Default: the floor's.", ge=0, le=2)
    rolling_resistance: float | None = setting(
        None, "Rolling drag as a share of the load. Default: the floor's.", ge=0, le=1
    )


class Slope(Stretch):
    """A stretch at a constant grade."""

    grade: float = setting(..., "Rise over run; negative is downhill.", ge=-1, le=1)


class Bump(Stretch):
    """A smooth hump: one period of a raised cosine."""

    height: float = setting(..., "Height at its middle; negative is a dip.", unit="m", ge=-1, le=1)

    @model_validator(mode="after")
    def _can_be_rolled_over(self) -> Self:
        if 0 < self.end - self.start < pi * abs(self.height):
            raise invalid_keys({"height": "makes it steeper than 45°. Lower or lengthen the bump."})
        return self


class Terrain:
    """Looks up the ground at a place. Grades add up; of overlapping patches, the last counts."""

    def __init__(
        self,
        friction: float,
        rolling_resistance: float,
        patches: Sequence[Patch],
        slopes: Sequence[Slope],
        bumps: Sequence[Bump],
    ) -> None:
        self._floor = friction, rolling_resistance
        self._patches = [
            (
                patch.start,
                patch.end,
                friction if patch.friction is None else patch.friction,
                rolling_resistance
                if patch.rolling_resistance is None
                else patch.rolling_resistance,
            )
            for patch in reversed(patches)
        ]
        self._slopes = [(slope.start, slope.end, slope.grade) for slope in slopes]
        self._bumps = [(bump.start, bump.end, bump.height) for bump in bumps]

    def surface(self, place: float) -> tuple[float, float]:
        """The friction and the rolling resistance."""
        for start, end, friction, rolling_resistance in self._patches:
            if start <= place < end:
                return friction, rolling_resistance
        return self._floor

    def grade(self, place: float) -> float:
        """Rise over run, towards the wall."""
        total = 0.0
        for start, end, grade in self._slopes:
            if start <= place < end:
                total += grade
        for start, end, height in self._bumps:
            if start <= place < end:
                length = end - start
                total += pi * height / length * sin(2 * pi * (place - start) / length)
        return total
