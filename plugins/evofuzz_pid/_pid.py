"""A parallel-form PID with anti-windup, a derivative filter and set-point weights."""

from math import isfinite

from evofuzz import ConfigError, Controller, Gains, Rule, SignalError, setting


class PidConfig(Gains):
    """The keys of `pid`."""

    derivative_filter: float = setting(
        0.0, "Time constant of a low-pass filter on the D term; 0 for none.", unit="s", ge=0
    )
    setpoint_weight_p: float = setting(
        1.0, "Share of the set-point in the P term's error.", ge=0, le=1
    )
    setpoint_weight_d: float = setting(
        1.0, "Share of the set-point in the D term's error; 0 for no set-point kick.", ge=0, le=1
    )
    initial_command: float | None = setting(
        None, "The first command, for a bumpless start.", unit="command"
    )


class Pid(Controller):
    """A PID with gains in continuous time: `u = kp·e + ki·∫e dt + kd·de/dt`.

    `proportional`, `integral` and `derivative` are the last step's terms, in command units.

    >>> import evofuzz
    >>> pid = evofuzz.controller({"type": "pid", "kp": 2, "ki": 1}, dt=0.5, limits=(-5, 5))
    >>> pid.step(1.0, 0.0)
    2.5
    >>> pid.proportional, pid.integral, pid.derivative
    (2.0, 0.5, 0.0)
    """

    type = "pid"
    Config = PidConfig
    config: PidConfig

    def setup(self) -> None:
        config = self.config
        start = config.initial_command
        if start is not None and not self.low <= start <= self.high:
            raise ConfigError(
                f"pid: initial_command: must be within the plant's limits, {self.low} to "
                f"{self.high}; got {start}."
            )
        # One tuple, because unpacking it costs a step less than six attribute look-ups.
        self._law = (
            *(self.direction * gain for gain in (config.kp, config.ki, config.kd)),
            config.setpoint_weight_p,
            config.setpoint_weight_d,
            config.derivative_filter,
        )

    def initialize(self) -> None:
        self.proportional = 0.0
        # An integral that began outside the limits would be wound up before the first step.
        self.integral = self._limited(0.0) if self.config.ki else 0.0
        self.derivative = 0.0
        self._last_error_d: float | None = None
        self._start_command = self.config.initial_command

    def restart(self) -> None:
        self.reset()

    def start_from(self, command: float) -> None:
        """Take over without a bump: the next step gives `command`, held to the limits.

        The I term makes up the difference. With ki = 0 it stays there as a constant bias.
        """
        if not isfinite(command):
            raise SignalError(f"the command to start from must be finite; got {command}")
        self._start_command = self._limited(float(command))
        self._last_error_d = None

    def compute(self, setpoint: float, measurement: float, dt: float) -> float:
        kp, ki, kd, weight_p, weight_d, lag = self._law
        proportional = kp * (weight_p * setpoint - measurement)
        error_d, last_error_d = weight_d * setpoint - measurement, self._last_error_d
        derivative = 0.0
        if last_error_d is not None:
            derivative = (lag * self.derivative + kd * (error_d - last_error_d)) / (lag + dt)
        others = proportional + derivative

        if self._start_command is None:
            growth = ki * (setpoint - measurement) * dt
            before = self.integral
            integral = before + growth
            command = others + integral
            # The integral grows as far as the limit and no further. Judging by the sign of its
            # growth, not of the error, makes that right for gains of either sign.
            if growth > 0.0 and command > self.high:
                room = self.high - others
                integral = room if room > before else before
            elif growth < 0.0 and command < self.low:
                room = self.low - others
                integral = room if room < before else before
        else:
            command = self._start_command
            integral = command - others

        if not isfinite(command + integral):
            raise SignalError(
                f"controller 'pid' overflowed at set-point {setpoint} and measurement {measurement}"
            )
        self.proportional, self.integral, self.derivative = proportional, integral, derivative
        self._last_error_d = error_d
        self._start_command = None
        return command

    def signals(self) -> dict[str, float]:
        return {
            "proportional": self.proportional,
            "integral": self.integral,
            "derivative": self.derivative,
        }

    def rules(self) -> list[Rule]:
        config = self.config
        slopes = {
            _weighted_error(config.setpoint_weight_p, self.plant.reverse): config.kp,
            "Σ": config.ki,
            _weighted_rate(config.setpoint_weight_d, self.plant.reverse): config.kd,
        }
        return [Rule.linear("always", "u", slopes, 0.0 if config.ki else self.integral)]

    def explain(self, setpoint: float, measurement: float, dt: float | None = None) -> list[Rule]:
        return [rule.model_copy(update={"firing": 1.0}) for rule in self.rules()]

    def _limited(self, command: float) -> float:
        return min(max(command, self.low), self.high)


def _weighted_error(weight: float, reverse: bool) -> str:
    if weight == 1.0:
        return "ε"
    if weight == 0.0:
        return "(y)" if reverse else "(-y)"
    return f"(y - {weight:g}·r)" if reverse else f"({weight:g}·r - y)"


def _weighted_rate(weight: float, reverse: bool) -> str:
    return "Δ" if weight == 1.0 else f"d{_weighted_error(weight, reverse)}/dt"
