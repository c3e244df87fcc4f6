"""One input's fuzzy sets, as a table to interpolate."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from math import ulp

import numpy as np


class Partition:
    """Triangular sets over one input, which saturates at the outermost peaks.

    scikit-fuzzy grades every set at every corner, once. All sets are straight between those
    knots, so interpolating gives the same grades at a small part of the cost.
    """

    def __init__(self, sets: Mapping[str, Sequence[float]]) -> None:
        from skfuzzy import trimf

        self.labels = list(sets)
        self.knots = _knots(list(sets.values()))
        table = np.column_stack([trimf(np.array(self.knots), abc) for abc in sets.values()])
        self.table: list[list[float]] = table.tolist()
        """The grade of each set, a row for each knot."""
        rises = np.diff(table, axis=0).tolist()
        self._segments = [
            [(column, rise) for column, rise in enumerate(row) if rise] for row in rises
        ]

    def grades(self, value: float) -> list[float]:
        """The membership of `value` in each set. Do not change the list."""
        knots = self.knots
        if value <= knots[0]:
            return self.table[0]
        if value >= knots[-1]:
            return self.table[-1]
        below = bisect_right(knots, value) - 1
        share = (value - knots[below]) / (knots[below + 1] - knots[below])
        grades = self.table[below].copy()
        for column, rise in self._segments[below]:
            grades[column] += share * rise
        return grades


def _knots(triangles: list[Sequence[float]]) -> list[float]:
    knots = {corner for triangle in triangles for corner in triangle}
    for left, peak, right in triangles:
        # A vertical side needs a second knot at its foot. The floor keeps grades from underflowing.
        hair = max(ulp(peak), 1e-30)
        if left == peak:
            knots.add(peak - hair)
        if right == peak:
            knots.add(peak + hair)
    peaks = [peak for _, peak, _ in triangles]
    lowest, highest = min(peaks), max(peaks)
    return sorted(knot for knot in knots if lowest <= knot <= highest)
