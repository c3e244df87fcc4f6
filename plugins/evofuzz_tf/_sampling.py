"""The exact zero-order-hold equivalent of a transfer function with delay."""

from functools import lru_cache
from math import floor, frexp, ldexp
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from evofuzz import ConfigError
from evofuzz_tf._config import TransferFunctionConfig, lowest_term

Array = NDArray[np.float64]


class Sampled(NamedTuple):
    """With `newer = u[k - delay]`, `older = u[k - delay - 1]` and `v = (*x, newer, older)`:
    the next `x[i]` is `rows[i] · v`, and `y = weights · x + feedthrough · newer`.
    """

    rows: list[list[float]]
    weights: list[float]
    feedthrough: float
    delay: int


def sample(config: TransferFunctionConfig) -> Sampled:
    """Discretise the linear part of a model."""
    rows, weights, feedthrough, delay = _sample(config.num, config.den, config.delay, config.dt)
    gain = config.gain
    rows = [[*row[:-2], gain * row[-2], gain * row[-1]] for row in rows]
    _require_finite(np.array(rows), np.array(gain * feedthrough))
    return Sampled(rows, weights, gain * feedthrough, delay)


@lru_cache(maxsize=8)  # a drifting gain or offset asks for the same model at every step
def _sample(num: tuple[float, ...], den: tuple[float, ...], dead_time: float, dt: float) -> Sampled:
    delay, fraction = _split(dead_time / dt)
    with np.errstate(all="ignore"):
        a, b, c, d = _realise(num, den)
        _require_finite(a * dt, b, c, np.array(d))
        # Each period sees the older input for a fraction of it, and the newer one for the rest.
        early, from_older = _hold(a, b, fraction * dt)
        late, from_newer = _hold(a, b, (1 - fraction) * dt)
        rows = np.column_stack([late @ early, from_newer, late @ from_older])
        _require_finite(rows)
    return Sampled(rows.tolist(), c.tolist(), d, delay)


def _split(periods: float) -> tuple[int, float]:
    # 0.3 / 0.1 is just short of 3, which would let a feedthrough arrive a period early.
    if abs(periods - round(periods)) <= 1e-12 * periods:
        return round(periods), 0.0
    return floor(periods), periods - floor(periods)


def _realise(
    numerator: tuple[float, ...], denominator: tuple[float, ...]
) -> tuple[Array, Array, Array, float]:
    """A companion form whose states are the output before any zeros, and its derivatives.

    Those keep their meaning when the gain, the poles or the period change in mid-run.
    """
    order = len(denominator) - 1
    scale = lowest_term(numerator)
    den = np.array(denominator[::-1]) / denominator[0]
    num = np.pad(numerator[::-1], (0, order + 1 - len(numerator))) / scale
    drive = scale / denominator[0]
    a, b = np.eye(order, k=1), np.zeros(order)
    if order:
        a[-1], b[-1] = -den[:-1], drive
    return a, b, num[:-1] - num[-1] * den[:-1], float(num[-1] * drive)


def _hold(a: Array, b: Array, duration: float) -> tuple[Array, Array]:
    """What the state, and a unit input held for `duration`, each add to the state after it."""
    from scipy.linalg import expm

    order = len(b)
    identity = np.eye(order)
    if not order or not duration:
        return identity, np.zeros(order)
    # Left to itself, expm squares I + change, and a stiff model's slow modes round away beside
    # the I. So it takes only a short step, and the doubling is done on the change alone.
    doublings = max(0, frexp(np.abs(a).max() * duration)[1])
    step = ldexp(duration, -doublings)
    block = np.block([[a * step, identity], [np.zeros((order, 2 * order))]])
    integral = expm(block)[:order, order:] * step
    change, from_input = a @ integral, integral @ b
    for _ in range(doublings):
        from_input = 2 * from_input + change @ from_input
        change = 2 * change + change @ change
    return identity + change, from_input


def _require_finite(*arrays: Array) -> None:
    if not all(np.isfinite(array).all() for array in arrays):
        raise ConfigError(
            "plant.den: the model cannot be discretised, because its numbers overflow within one "
            "period. Shorten plant.dt, or check num, den and gain for a very fast unstable pole "
            "or an extreme coefficient."
        )
