"""Fixed-step integration of two states. scipy's solvers cost too much to start at every period."""

from collections.abc import Callable
from math import ceil

from evofuzz import ConfigError

Rates = Callable[[float, float, float], tuple[float, float]]
"""The rates of change of two states, given those states and an input."""

_SUBSTEPS_PER_TIME_CONSTANT = 3
_MOST_SUBSTEPS = 1000


def substeps(dt: float, fastest_rate: float) -> tuple[int, float]:
    """How many substeps a period needs, and their length."""
    needed = dt * fastest_rate * _SUBSTEPS_PER_TIME_CONSTANT
    if not needed <= _MOST_SUBSTEPS:
        longest = _MOST_SUBSTEPS / _SUBSTEPS_PER_TIME_CONSTANT / fastest_rate
        raise ConfigError(
            f"plant.dt: is too long for the model's fastest time constant, {1 / fastest_rate:.3g} "
            f"s. Shorten it to {longest:.3g} s or less, or check the other keys' units."
        )
    count = max(1, ceil(needed))
    return count, dt / count


def runge_kutta(rates: Rates, x: float, y: float, held: float, step: float) -> tuple[float, float]:
    """One step of the classical fourth-order method."""
    half = step / 2
    dx1, dy1 = rates(x, y, held)
    dx2, dy2 = rates(x + half * dx1, y + half * dy1, held)
    dx3, dy3 = rates(x + half * dx2, y + half * dy2, held)
    dx4, dy4 = rates(x + step * dx3, y + step * dy3, held)
    return (
        x + step * (dx1 + 2 * (dx2 + dx3) + dx4) / 6,
        y + step * (dy1 + 2 * (dy2 + dy3) + dy4) / 6,
    )
