"""The recent past at every time scale, in bounded memory."""

from dataclasses import dataclass, field
from math import inf, sqrt
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

BLOCKS = 128
LONGEST = BLOCKS << 17
_MEDIAN_CURVATURE = 0.6745 * sqrt(6)  # of white noise with a standard deviation of 1


class Window(NamedTuple):
    commands: NDArray[np.float64]
    measurements: NDArray[np.float64]
    block: int
    """How many steps each value is the mean of."""
    duration: float
    """Of a block, in seconds."""


@dataclass
class History:
    """Ring j holds the last 128 means of 2^j steps, so no time scale has to be chosen ahead."""

    rings: list[list[float]] = field(default_factory=lambda: [[0.0] * (2 * BLOCKS)])
    """Commands and measurements, alternating."""
    steps: int = 0
    at_rest: tuple[float, float] = (0.0, 0.0)
    """The command and the measurement that are assumed before the first step."""
    resolution: float = inf
    """The smallest change of the measurement that has been seen."""

    def add(self, command: float, measurement: float) -> None:
        count = self.steps
        self.steps = count + 1
        for ring in self.rings:
            at = 2 * (count % BLOCKS)
            ring[at], ring[at + 1] = command, measurement
            if not count & 1:
                return
            command = 0.5 * (command + ring[at - 2])
            measurement = 0.5 * (measurement + ring[at - 1])
            count >>= 1
        if self.steps < LONGEST:
            self.rings.append([command, measurement] + [0.0] * (2 * BLOCKS - 2))

    def since(self, start: int, period: float = 1.0) -> Window:
        """From a step, which may be before the first, until now, as finely as it was kept."""
        level = 0
        while (self.steps >> level) - (start >> level) > BLOCKS:
            level += 1
        first, end = start >> level, self.steps >> level
        at = 2 * (end % BLOCKS)
        ring = self.rings[level]
        kept = (ring[at:] + ring[:at])[2 * (BLOCKS - end + max(first, 0)) :]
        values = np.array(list(self.at_rest) * max(-first, 0) + kept)
        return Window(values[::2].copy(), values[1::2].copy(), 1 << level, period * (1 << level))

    def noise(self) -> float:
        """The sensor's standard deviation, or half its step if that is more."""
        values = self.since(max(0, self.steps - BLOCKS)).measurements
        changes = values[1:] - values[:-1]
        if len(changes) < 2:
            return 0.0
        sizes = np.abs(changes)
        self.resolution = float(sizes.min(initial=self.resolution, where=sizes > 0))
        bends = np.sort(np.abs(changes[1:] - changes[:-1]))
        coarseness = self.resolution / 2 if self.resolution < inf else 0.0
        return max(float(bends[len(bends) // 2]) / _MEDIAN_CURVATURE, coarseness)
