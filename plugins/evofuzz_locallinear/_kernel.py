"""One step of `local-linear`, compiled, and the layout of the two arrays that it works on.

Passing an array costs as much as updating a rule, so the model is one table and all else goes
through one buffer. With n inputs:

    table[0]    RULES, BIRTHS, SPACING, STILL, then n each of: lowest input, highest input,
                1 / range, the anchor (where the input last came to)
    table[1:]   a rule a row: WINS, WEIGHT, centre (n), slopes (n),
                mean of (x, y) (n + 1), lower triangle of their covariance (in (n + 1)²)
    buffer      RADIUS, MEMORY, TARGET, x (n), workspace ((n + 1)²), then for each rule its
                firing, and backward from the end its squared distance from x

Rules are in the user's units, so they stay true when the scaling changes. The layout lives in this
file because numba's cache does not notice changes to any other.
"""

from collections.abc import Callable
from functools import cache
from math import exp, inf, nan, sqrt
from typing import Any, TypeVar, cast

import numpy as np
from numba import njit
from numpy.typing import NDArray

Array = NDArray[np.float64]
_Function = TypeVar("_Function", bound=Callable[..., Any])

RULES, BIRTHS, SPACING, STILL, LOW = range(5)
WINS, WEIGHT, CENTRE = range(3)
RADIUS, MEMORY, TARGET, X = range(4)
PREDICT, LEARN = range(2)

LARGEST = 1e100  # products of two such numbers are still floats
WIDTH = 0.5  # a membership function's standard deviation, in spacings
CUTOFF = 5.0  # memberships below exp(-CUTOFF) are zero, which is what makes a rule local
CROWDED = 0.5  # rules nearer than this many spacings merge
NEARBY = 0.5  # an input within this many spacings of the anchor has not moved
PATIENCE = 20.0  # the most samples that are fitted in one place
RIDGE = 1e-3  # the pull of the slopes toward zero, in samples one spacing away
INHERITED = 0.05  # the weight that a new rule gives to its neighbour's data, in samples
REACH = 3.0  # a rule's output stays within this many standard deviations of its targets' mean


def new_table(n: int, max_rules: int) -> Array:
    """An empty model, with a spare row for the rule that is born before two others merge."""
    return np.zeros((max_rules + 2, CENTRE + 3 * n + 1 + (n + 1) ** 2))


def new_buffer(n: int, max_rules: int, radius: float, memory: float) -> Array:
    """A buffer that holds the settings, and waits for a sample."""
    buffer = np.zeros(X + n + (n + 1) ** 2 + 2 * (max_rules + 2))
    buffer[:TARGET] = radius, memory
    return buffer


def _compiled(function: _Function) -> _Function:
    return cast(_Function, njit(cache=True, error_model="numpy")(function))


def _helper(function: _Function) -> _Function:
    # Only `step` calls these. Leaving out their Python wrappers shortens the first compilation.
    compile_ = njit(error_model="numpy", no_cpython_wrapper=True, no_cfunc_wrapper=True)
    return cast(_Function, compile_(function))


@_helper
def _measure(table: Array, buffer: Array, n: int, x: int) -> int:
    """Note each rule's distance from the point at `buffer[x]`, and give the nearest rule."""
    nearest, least = 1, inf
    for rule in range(1, int(table[0, RULES]) + 1):
        total = 0.0
        for i in range(n):
            gap = (buffer[x + i] - table[rule, CENTRE + i]) * table[0, LOW + 2 * n + i]
            total += gap * gap
        buffer[-rule] = total
        if total < least:
            nearest, least = rule, total
    return nearest


@_helper
def _blend(table: Array, buffer: Array, n: int, nearest: int) -> float:
    """The prediction at the point in the workspace. It notes each rule's firing."""
    least = buffer[-nearest]
    # Far from every rule the sets widen, so that a gap in the data is bridged smoothly.
    sharpness = 0.5 / (WIDTH**2 * max(table[0, SPACING] ** 2, least))
    mean, firings = CENTRE + 2 * n, X + n + (n + 1) ** 2
    weighted = total = 0.0
    for rule in range(1, int(table[0, RULES]) + 1):
        exponent = (buffer[-rule] - least) * sharpness
        buffer[firings + rule] = 0.0
        if exponent < CUTOFF:
            firing = buffer[firings + rule] = exp(-exponent) - exp(-CUTOFF)
            rise = 0.0
            for i in range(n):
                rise += table[rule, CENTRE + n + i] * (buffer[X + n + i] - table[rule, mean + i])
            reach = REACH * sqrt(table[rule, table.shape[1] - 1])
            weighted += firing * (table[rule, mean + n] + min(max(rise, -reach), reach))
            total += firing
    return weighted / total


@_helper
def _solve(table: Array, buffer: Array, n: int, rule: int) -> None:
    """Set a rule's slopes by ridge regression in scaled units, through an LDLᵀ factorisation."""
    size, scale, work = n + 1, LOW + 2 * n, X + n
    covariance = CENTRE + 2 * n + size
    ridge = RIDGE * table[0, SPACING] ** 2 / table[rule, WEIGHT] + 1e-12
    # The target is the last row, so factorising does the forward substitution too. The workspace
    # holds L below its diagonal, 1/D on it and (LD)ᵀ above it.
    for i in range(size):
        row_scale = table[0, scale + i] if i < n else 1.0
        for j in range(min(i + 1, n)):
            total = table[rule, covariance + i * size + j] * row_scale * table[0, scale + j]
            for k in range(j):
                total -= buffer[work + k * size + i] * buffer[work + j * size + k]
            if j < i:
                buffer[work + j * size + i] = total
                buffer[work + i * size + j] = total * buffer[work + j * size + j]
            else:
                buffer[work + i * size + i] = 1.0 / (max(total, 0.0) + ridge)
    solution = work + n * size
    for i in range(n - 1, -1, -1):
        for k in range(i + 1, n):
            buffer[solution + i] -= buffer[work + k * size + i] * buffer[solution + k]
        table[rule, CENTRE + n + i] = buffer[solution + i] * table[0, scale + i]


@_helper
def _fit(table: Array, buffer: Array, n: int, rule: int, weight: float) -> None:
    """Add the sample to a rule's moments. The rule forgets only as much as it is told."""
    size, mean, gap = n + 1, CENTRE + 2 * n, X + n
    table[rule, WEIGHT] += weight * (1.0 - table[rule, WEIGHT] / buffer[MEMORY])
    share = min(weight / table[rule, WEIGHT], 1.0)
    for i in range(size):
        buffer[gap + i] = buffer[X + i if i < n else TARGET] - table[rule, mean + i]
        table[rule, mean + i] += share * buffer[gap + i]
        for j in range(i + 1):
            at = mean + size + i * size + j
            product = buffer[gap + i] * buffer[gap + j]
            table[rule, at] = (1.0 - share) * (table[rule, at] + share * product)
    _solve(table, buffer, n, rule)


@_helper
def _merge(table: Array, buffer: Array, n: int, kept: int, gone: int) -> None:
    """Pool two rules' data in the first, and close the gap that the second leaves."""
    size, mean = n + 1, CENTRE + 2 * n
    table[kept, WINS] += table[gone, WINS]
    for i in range(CENTRE, CENTRE + n):
        table[kept, i] += (table[gone, i] - table[kept, i]) * table[gone, WINS] / table[kept, WINS]
    weight = table[kept, WEIGHT] + table[gone, WEIGHT]
    share = table[gone, WEIGHT] / weight
    table[kept, WEIGHT] = min(weight, buffer[MEMORY])
    for i in range(n, -1, -1):  # downward, so that each mean moves after its last use
        gap = table[gone, mean + i] - table[kept, mean + i]
        for j in range(i + 1):
            at = mean + size + i * size + j
            between = share * gap * (table[gone, mean + j] - table[kept, mean + j])
            table[kept, at] = (1.0 - share) * (table[kept, at] + between) + share * table[gone, at]
        table[kept, mean + i] += share * gap
    _solve(table, buffer, n, kept)
    for rule in range(gone, int(table[0, RULES])):
        for column in range(table.shape[1]):
            table[rule, column] = table[rule + 1, column]
    table[0, RULES] -= 1.0


@_helper
def _thin_out(table: Array, buffer: Array, n: int) -> None:
    """Merge the closest rules while they are crowded or too many. The cap widens the spacing."""
    while table[0, RULES] > 1.0:
        count = int(table[0, RULES])
        kept, gone, least = 1, 2, inf
        for second in range(2, count + 1):
            for first in range(1, second):
                total = 0.0
                for i in range(n):
                    gap = table[first, CENTRE + i] - table[second, CENTRE + i]
                    total += (gap * table[0, LOW + 2 * n + i]) ** 2
                if total < least:
                    kept, gone, least = first, second, total
        if count == len(table) - 1:
            table[0, SPACING] = max(buffer[RADIUS], sqrt(least), 1.01 * table[0, SPACING])
        elif sqrt(least) >= CROWDED * table[0, SPACING]:
            return
        _merge(table, buffer, n, kept, gone)


@_helper
def _add_rule(table: Array, buffer: Array, n: int, nearest: int) -> None:
    """Start a rule at x. A faint copy of its neighbour's data gives it a first slope."""
    rule = int(table[0, RULES]) + 1
    table[0, RULES] = rule
    table[0, BIRTHS] += 1.0
    for column in range(table.shape[1]):
        table[rule, column] = table[nearest, column]
    table[rule, WINS] = 1.0
    table[rule, WEIGHT] = INHERITED
    buffer[-rule] = 0.0
    for i in range(n):
        table[rule, CENTRE + i] = buffer[X + i]


@_helper
def _start(table: Array, buffer: Array, n: int) -> None:
    """Make the first sample the first rule."""
    table[0, RULES] = table[0, BIRTHS] = table[1, WINS] = table[1, WEIGHT] = 1.0
    table[0, SPACING] = buffer[RADIUS]
    table[1, CENTRE + 3 * n] = buffer[TARGET]
    for i in range(n):
        table[0, LOW + i] = table[0, LOW + n + i] = table[0, LOW + 3 * n + i] = buffer[X + i]
        table[1, CENTRE + i] = table[1, CENTRE + 2 * n + i] = buffer[X + i]


@_helper
def _stretch(table: Array, buffer: Array, n: int) -> None:
    """Widen the ranges to hold x. An input that varies only by rounding counts as constant."""
    for i in range(n):
        low = table[0, LOW + i] = min(table[0, LOW + i], buffer[X + i])
        high = table[0, LOW + n + i] = max(table[0, LOW + n + i], buffer[X + i])
        if high - low > 1e-13 * abs(high) + 1.0 / LARGEST:
            table[0, LOW + 2 * n + i] = 1.0 / (high - low)


@_helper
def _stands_still(table: Array, buffer: Array, n: int) -> bool:
    """Count the samples since the input last moved, and say whether they are too many to fit."""
    anchor = LOW + 3 * n
    moved = 0.0
    for i in range(n):
        moved += ((buffer[X + i] - table[0, anchor + i]) * table[0, LOW + 2 * n + i]) ** 2
    table[0, STILL] += 1.0
    if moved > (NEARBY * table[0, SPACING]) ** 2:
        table[0, STILL] = 0.0
        for i in range(n):
            table[0, anchor + i] = buffer[X + i]
    return bool(table[0, STILL] >= min(PATIENCE, buffer[MEMORY]))


@_helper
def _shift_levels(table: Array, buffer: Array, n: int, nearest: int, error: float) -> None:
    """Follow drift at one point: raise or lower the rules that fire, and leave their slopes."""
    end, firings = int(table[0, RULES]) + 1, X + n + (n + 1) ** 2
    total = squares = 0.0
    for rule in range(1, end):
        total += buffer[firings + rule]
        squares += buffer[firings + rule] ** 2
    samples = min(buffer[MEMORY], table[nearest, WEIGHT] + table[0, STILL])
    shift = error / samples * total / squares
    for rule in range(1, end):
        table[rule, CENTRE + 3 * n] += shift * buffer[firings + rule]


@_helper
def _learn(table: Array, buffer: Array, n: int, nearest: int) -> None:
    """Give x a rule, or draw the nearest toward it. Then fit every rule that it belongs to."""
    born = buffer[-nearest] > table[0, SPACING] ** 2
    if born:
        _add_rule(table, buffer, n, nearest)
    else:
        table[nearest, WINS] += 1.0
        for i in range(n):
            gap = buffer[X + i] - table[nearest, CENTRE + i]
            table[nearest, CENTRE + i] += gap / table[nearest, WINS]
    sharpness = 0.5 / (WIDTH * table[0, SPACING]) ** 2
    for rule in range(1, int(table[0, RULES]) + 1):
        exponent = buffer[-rule] * sharpness
        if exponent < CUTOFF:
            _fit(table, buffer, n, rule, exp(-exponent))
    if born:
        _thin_out(table, buffer, n)


@_compiled
def step(table: Array, buffer: Array, n: int, action: int) -> float:
    """Predict at the buffer's x, then LEARN if told to. A bad sample gives NaN, and no change."""
    for i in range(TARGET, X + n):
        if not abs(buffer[i]) < LARGEST:
            return nan
    if table[0, RULES] == 0.0:
        if action == LEARN:
            _start(table, buffer, n)
        return 0.0
    outside = False  # beyond the inputs seen so far, it predicts as at their edge
    for i in range(n):
        buffer[X + n + i] = min(max(buffer[X + i], table[0, LOW + i]), table[0, LOW + n + i])
        outside |= buffer[X + n + i] != buffer[X + i]
    nearest = _measure(table, buffer, n, X + n)
    prediction = _blend(table, buffer, n, nearest)
    if action == LEARN:
        if outside:
            _stretch(table, buffer, n)
            nearest = _measure(table, buffer, n, X)
        if _stands_still(table, buffer, n):
            _shift_levels(table, buffer, n, nearest, buffer[TARGET] - prediction)
        else:
            _learn(table, buffer, n, nearest)
    return prediction


@cache
def compiled_step() -> Callable[[Array, Array, int, int], float]:
    """`step`, compiled now. It skips numba's type checks, so give it only arrays made here."""
    if not hasattr(step, "compile"):  # NUMBA_DISABLE_JIT is set
        return step
    entry_point = step.compile("float64(float64[:, ::1], float64[::1], int64, int64)")
    return cast(Callable[[Array, Array, int, int], float], entry_point)
