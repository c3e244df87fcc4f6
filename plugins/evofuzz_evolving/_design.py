"""Compiled PID design for a fitted model. The gains are for a plant whose `k` is 1."""

import numpy as np

from evofuzz_evolving._fitting import Floats, compiled

_INTEGRAL_PACE = 4.5  # a slow plant's integral time, in response times
_STEPS_PER_RESPONSE, _RESPONSES = 10, 20
_OVERSHOOT_COST = 4.0
_MOST_KICK = 1.3  # times kp, at a set-point step


@compiled
def design(model: Floats, period: float, fastest: float, peak: float, noise_gain: float) -> Floats:
    """The fields of a `Tuning`, for a model's zero, delay, lag and rate.

    The PID cancels the model's lags, which leaves a loop of about `exp(-delay·s) / (response·s)`.
    The response time is the shortest, from `fastest` up, that keeps the sensitivity below `peak`
    and the gain on sensor noise below `noise_gain`.
    """
    zero, delay, lag, rate = model[0], model[1], model[2], model[3]
    dead = delay + max(-zero, 0.0)
    response = max(fastest, dead)
    plant, change = np.empty(56, np.complex128), np.empty(56, np.complex128)
    for i in range(len(plant)):
        omega = 0.03 * 1.14**i / response
        if i == 0 and 4 * lag * rate > 1:
            omega = np.sqrt(rate / lag)  # a narrow resonance must not fall between two points
        s = 1j * min(omega, np.pi / period)
        plant[i] = (1 + zero * s) * np.exp(-delay * s) / (lag * s * s + s + rate)
        change[i] = (1 - np.exp(-period * s)) / period  # s, as the sampled PID has it

    # Lead helps against a delay, but on an inverse response it only lifts the fast gain.
    lead = max((delay - period / 2) / 3 + min(zero, 0.0) / 2, 0.0)
    kp = ki = kd = smoothing = sensing = 0.0
    for _ in range(250):
        sensing = max(response - 2.5 * dead - period, 0.0) / 8  # where there is time to spare
        reset = max(rate, 1 / (_INTEGRAL_PACE * response))
        kp, ki = (1 + reset * (lead + sensing)) / response, reset / response
        kd = (max(lag - max(zero, 0.0), 0.0) + lead) / response
        smoothing = max(min(kd / kp / 4, response / 8), sensing)
        passed = np.sqrt(period / (2 * sensing + period))
        if (kp + kd / (smoothing + period)) * passed <= noise_gain:
            nearest = np.inf
            for i in range(len(plant)):
                s = change[i]
                gap = 1 + plant[i] * (kp + ki / s + kd * s / (1 + smoothing * s)) / (
                    1 + sensing * s
                )
                nearest = min(nearest, gap.real**2 + gap.imag**2)
            if nearest * peak * peak >= 1:
                break
        response *= 1.05
    tuning = np.array([kp, ki, kd, smoothing, sensing, 0.0, 0.0, response])
    _shape_setpoint_steps(model, tuning, max(period, response / _STEPS_PER_RESPONSE))
    return tuning


@compiled
def _shape_setpoint_steps(model: Floats, tuning: Floats, dt: float) -> None:
    """Fill in the weight and the boost with the best step response, or NaN if it is unstable."""
    steps = int(_RESPONSES * tuning[7] / dt)
    plain = _step_response(model, tuning, dt, steps, 0.0, 0.0)
    weighted = _step_response(model, tuning, dt, steps, 1.0, 0.0)
    boosted = _step_response(model, tuning, dt, steps, 0.0, 1.0)
    tuning[5], lowest = np.nan, np.inf
    for i in range(steps - steps // 8, steps):
        if not abs(weighted[i] - 1) < 0.2:
            return
    for tenths in range(8):
        boost = tenths / 10
        low, high, cost = 0.0, min(1.0, _MOST_KICK - boost), 0.0
        for _ in range(9):  # the cost is convex in the weight, so bisect on its slope
            weight, cost, slope = (low + high) / 2, 0.0, 0.0
            for i in range(steps):
                effect = weighted[i] - plain[i]
                error = 1 - plain[i] - weight * effect - boost * (boosted[i] - plain[i])
                price = 1.0 if error > 0 else -_OVERSHOOT_COST
                cost, slope = cost + price * error, slope - price * effect
            low, high = (low, weight) if slope > 0 else (weight, high)
        cost *= 1 + 0.2 * boost  # a kick must pay for itself
        if cost < lowest:
            tuning[5], tuning[6], lowest = low, boost, cost


@compiled
def _step_response(
    model: Floats, tuning: Floats, dt: float, steps: int, weight: float, boost: float
) -> Floats:
    zero, delay, lag, rate = model[0], model[1], model[2], model[3]
    kp, ki, kd, smoothing, sensing = tuning[0], tuning[1], tuning[2], tuning[3], tuning[4]
    behind = max(delay / dt - 0.5, 0.0)  # holding a command for a step is half a step's delay
    whole, part = int(behind), behind % 1
    scale = 1 / (lag / dt + 1 + rate * dt / 2)
    commands, outputs = np.zeros(steps + whole + 1), np.empty(steps)
    value = speed = output = sensed = integral = slope = 0.0
    for i in range(steps):
        outputs[i] = output
        change = (output - sensed) * dt / (sensing + dt)
        sensed += change
        integral += ki * (1 - sensed) * dt
        slope = (smoothing * slope + change) / (smoothing + dt)
        commands[i + whole + 1] = kp * (weight + boost - sensed) + integral - kd * slope
        boost *= tuning[7] / (tuning[7] + dt)
        push = (1 - part) * commands[i + 1] + part * commands[i]
        speed = (speed * lag / dt + push - rate * value) * scale
        value += speed * dt
        output = value + zero * speed
    return outputs
