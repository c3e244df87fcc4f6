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
        self._kp = self.direction * config.kp
        self._ki = self.direction * config.ki
        self._kd = self.direction * config.kd
        self._weight_p = config.setpoint_weight_p
        self._weight_d = config.setpoint_weight_d
        self._filter = config.derivative_filter

    def initialize(self) -> None:
        self.proportional = 0.0
        # An integral that began outside the limits would be wound up before the first step.
        self.integral = self._limited(0.0) if self._ki else 0.0
        self.derivative = 0.0
        self._last_error_d: float | None = None
        self._start_command = self.config.initial_command

    def start_from(self, command: float) -> None:
        """Take over without a bump: the next step gives `command`, held to the limits.

        The I term makes up the difference. With ki = 0 it stays there as a constant bias.
        """
        if not isfinite(command):
            raise SignalError(f"the command to start from must be finite; got {command}")
        self._start_command = self._limited(float(command))
        self._last_error_d = None

    def compute(self, setpoint: float, measurement: float, dt: float) -> float:
        proportional = self._kp * (self._weight_p * setpoint - measurement)
        error_d = self._weight_d * setpoint - measurement
        derivative = 0.0
        if self._last_error_d is not None:
            change = self._kd * (error_d - self._last_error_d)
            derivative = (self._filter * self.derivative + change) / (self._filter + dt)
        others = proportional + derivative

        if self._start_command is None:
            growth = self._ki * (setpoint - measurement) * dt
            integral = self.integral + growth
            command = others + integral
            # The integral grows as far as the limit and no further. Judging by the sign of its
            # growth, not of the error, makes that right for gains of either sign.
            if command > self.high and growth > 0.0:
                room = self.high - others
                integral = room if room > self.integral else self.integral
            elif command < self.low and growth < 0.0:
                room = self.low - others
                integral = room if room < self.integral else self.integral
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
            _weighted_error(self._weight_p, self.plant.reverse): config.kp,
            "Σ": config.ki,
            _weighted_rate(self._weight_d, self.plant.reverse): config.kd,
        }
        return [Rule.linear("always", "u", slopes, 0.0 if config.ki else self.integral)]

    def explain(self, setpoint: float, measurement: float, dt: float | None = None) -> list[Rule]:
        return [rule.model_copy(update={"firing": 1.0}) for rule in self.rules()]

    def _limited(self, command: float) -> float:
        return min(max(command, self.low), self.high)


def _weighted_error(weight: float, reverse: bool) -> str:
    if weight == 1.0:
        return "ε"
    return f"(y - {weight:g}·r)" if reverse else f"({weight:g}·r - y)"


def _weighted_rate(weight: float, reverse: bool) -> str:
    return "Δ" if weight == 1.0 else f"d{_weighted_error(weight, reverse)}/dt"
