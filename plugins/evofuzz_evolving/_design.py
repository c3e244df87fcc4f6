"""Compiled PID design for a fitted model. The gains are for a plant whose `k` is 1."""

import numpy as np

from evofuzz_evolving._fitting import compiled

_INTEGRAL_PACE = 3.5  # a slow plant's integral time, in response times
_STEPS_PER_RESPONSE, _RESPONSES = 12, 25
_OVERSHOOT_COST = 4.0


@compiled
def design(
    zero: float,
    delay: float,
    lag: float,
    rate: float,
    period: float,
    fastest: float,
    peak: float,
    noise_gain: float,
) -> tuple[float, ...]:
    """Gives kp, ki, kd, the derivative's filter, the set-point weight and the response time.

    The PID cancels the model's lags, which leaves a loop of about `exp(-delay·s) / (response·s)`.
    The response time is the shortest, from `fastest` up, that keeps the sensitivity below `peak`
    and the gain on sensor noise below `noise_gain`.
    """
    dead = delay + max(-zero, 0.0)
    omega = np.exp(np.linspace(np.log(0.02), np.log(40.0), 64)) / max(fastest, dead)
    if 4 * lag * rate > 1:
        omega[0] = np.sqrt(rate / lag)  # a narrow resonance must not fall between two points
    s = 1j * np.minimum(omega, np.pi / period)
    plant = (1 + zero * s) * np.exp(-delay * s) / (lag * s * s + s + rate)

    response = max(fastest, dead)
    kp = ki = kd = smoothing = 0.0
    for _ in range(250):
        reset = max(rate, 1 / (_INTEGRAL_PACE * response))
        lead = dead / 3
        kp, ki = (1 + reset * lead) / response, reset / response
        kd = (max(lag - max(zero, 0.0), 0.0) + lead) / response
        smoothing = max(min(kd / kp / 4, response / 8), (response - 2 * dead) / 4)
        if kp + kd / (smoothing + period) <= noise_gain:
            nearest = np.inf
            for i in range(len(s)):
                gap = 1 + plant[i] * (
                    kp + ki / s[i] + kd * s[i] / (1 + (smoothing + period / 2) * s[i])
                )
                nearest = min(nearest, gap.real**2 + gap.imag**2)
            if nearest * peak * peak >= 1:
                break
        response *= 1.05
    weight = _setpoint_weight(zero, delay, lag, rate, kp, ki, kd, smoothing, response)
    return kp, ki, kd, smoothing, weight, response


@compiled
def _setpoint_weight(
    zero: float,
    delay: float,
    lag: float,
    rate: float,
    kp: float,
    ki: float,
    kd: float,
    smoothing: float,
    response: float,
) -> float:
    """The weight with the best step response on the model, or NaN if that loop is unstable."""
    dt, steps = response / _STEPS_PER_RESPONSE, _STEPS_PER_RESPONSE * _RESPONSES
    behind = max(round(delay / dt - 0.5), 0)
    scale = 1 / (lag / dt + 0.5 + rate * dt / 4)
    commands, outputs = np.zeros(steps), np.empty((2, steps))
    for weight in range(2):  # any other weight's response is a blend of these two
        value = speed = output = before = integral = slope = 0.0
        for i in range(steps):
            outputs[weight, i] = output
            integral += ki * (1 - output) * dt
            slope = (smoothing * slope + output - before) / (smoothing + dt)
            commands[i] = kp * (weight - output) + integral - kd * slope
            push = commands[i - behind] if i >= behind else 0.0
            change = (push - speed - rate * (value + speed * dt / 2)) * scale
            value += (speed + change / 2) * dt
            before, output = output, value + zero * (speed + change / 2)
            speed += change
    if not np.abs(outputs[1, -3 * _STEPS_PER_RESPONSE :] - 1).max() < 0.2:
        return np.nan
    best, lowest = 0.0, np.inf
    for share in np.linspace(0.0, 1.0, 21):
        cost = 0.0
        for i in range(steps):
            error = 1 - (1 - share) * outputs[0, i] - share * outputs[1, i]
            cost += max(error, -_OVERSHOOT_COST * error)
        if cost < lowest:
            best, lowest = share, cost
    return best
