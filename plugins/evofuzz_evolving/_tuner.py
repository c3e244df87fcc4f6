"""From a window of data to a tuning, or to nothing if the data does not support one."""

from math import isfinite, sqrt
from typing import NamedTuple

import numpy as np

from evofuzz_evolving._history import Window
from evofuzz_evolving._rules import Tuning

_LEAST_SIGNAL = 12.0  # the measurement's range, in standard deviations of a block's noise
_MOST_UNEXPLAINED = 0.25
_MOST_SPREAD = 0.5
_MOST_BEND = 0.6
_NOISE_SHARE = 0.01  # of the command's range


class Proposal(NamedTuple):
    """A tuning for the middle of a stretch of the measurement."""

    tuning: Tuning
    low: float
    high: float
    bend: float
    heading: float
    """1 if the measurement rose, -1 if it fell."""
    shape: tuple[float, float, float]
    """The model's delay, lag and rate, in seconds, to start the next search from."""

    def plant_gain(self, point: float) -> float:
        """The plant's gain at about the loop's crossover, where it is the PID's reciprocal."""
        place = min(max((2 * point - self.low - self.high) / (self.high - self.low), -1.0), 1.0)
        return 1 / (speed(self.tuning) * (1 - self.bend * place))


def speed(tuning: Tuning) -> float:
    """The size of a PI's gain at the crossover: one number by which to compare tunings."""
    return sqrt(tuning.kp**2 + (tuning.ki * tuning.response) ** 2)


class Tuner:
    def __init__(self, direction: float, command_range: float, robustness: float) -> None:
        from evofuzz_evolving import _design, _fitting

        self._fit, self._design = _fitting.fit, _design.design
        self._direction = direction
        self._peak = 1 + 1.4 * 0.25**robustness
        self._command_noise = _NOISE_SHARE * command_range * 4 ** (0.5 - robustness)
        ramp = np.arange(16.0)
        self._fit(ramp, ramp, 0.0, np.ones(3))  # compile now, not while a plant is moving
        self._design(0.0, 1.0, 1.0, 1.0, 1.0, 1.0, 2.0, 1.0)

    def propose(
        self, window: Window, period: float, noise: float, shape: tuple[float, float, float]
    ) -> Proposal | None:
        commands, measurements, block = window
        low, high = float(measurements.min()), float(measurements.max())
        block_noise = noise / sqrt(block)
        if not high - low > _LEAST_SIGNAL * block_noise or commands.min() == commands.max():
            return None
        unit, size = period * block, len(commands)
        guess = [
            min(shape[0] / unit, size / 2),
            min(shape[1] / unit, size),
            min(shape[2] * unit, 4),
        ]
        gain, zero, delay, lag, rate, bend, unexplained, spread = self._fit(
            commands, measurements, block_noise, np.array(guess, float)
        )
        gain *= self._direction
        if not (gain > 0 and unexplained < _MOST_UNEXPLAINED and spread < _MOST_SPREAD):
            return None
        onset = delay + abs(zero) + (min(lag, sqrt(lag / rate)) if rate else lag)
        if not onset < 0.35 * size:
            return None  # the response has hardly begun

        # Dynamics quicker than a block, or than the misfit, cannot be told from none at all.
        fastest = max(2.0, 0.3 * size * unexplained)
        noise_gain = self._command_noise * gain / max(noise, 1e-300)
        kp, ki, kd, smoothing, weight, response = self._design(
            zero, max(delay, 0.5), lag, rate, 1 / block, fastest, self._peak, noise_gain
        )
        tuning = Tuning(
            kp / gain, ki / gain / unit, kd / gain * unit, smoothing * unit, weight, response * unit
        )
        if not isfinite(sum(tuning)) or not 1e-100 < tuning.kp < 1e100:
            return None
        bend = min(max(bend, -_MOST_BEND), _MOST_BEND)
        return Proposal(
            tuning,
            low,
            high,
            bend,
            1.0 if measurements[-1] > measurements[0] else -1.0,
            (delay * unit, lag * unit, rate / unit),
        )
