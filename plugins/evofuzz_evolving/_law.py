"""A PID whose gains may change at any step."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import inf

from evofuzz_evolving._rules import RuleBase, Tuning


@dataclass
class Law:
    direction: float
    low: float
    high: float
    setpoint: float = 0.0
    sensed: float = 0.0
    """The measurement, filtered."""
    slope: float = 0.0
    holding: float = 0.0
    """The integral, arranged to be the command that would hold the measurement where it is.

    Unlike the usual one, it stays true when the gains or the set-point weight change."""
    kick: float = 0.0
    """The set-point boost, which fades."""
    bridge: float = 0.0
    """What keeps the command smooth over a change of the rules. It fades sooner."""
    gains: tuple[float, float, float] = (0.0, 0.0, 0.0)
    response: float = inf
    at_setpoint: Sequence[float] = ()
    """The tuning there, kept until the set-point or the rules change."""

    def step(self, rules: RuleBase, setpoint: float, measurement: float, dt: float) -> float:
        direction, moved = self.direction, setpoint - self.setpoint
        if moved or not self.at_setpoint:
            self.setpoint, self.at_setpoint = setpoint, tuple(rules.at(setpoint))
        tuning = rules.at((setpoint + self.sensed) / 2)
        if self.at_setpoint[0] < tuning[0]:
            tuning = self.at_setpoint
        kp, ki, kd, slope_lag, sensing_lag, weight, boost, response = tuning

        change = (measurement - self.sensed) * dt / (sensing_lag + dt)
        self.sensed += change
        error, change = direction * (setpoint - self.sensed), direction * change
        self.slope = slope = (slope_lag * self.slope + change) / (slope_lag + dt)
        holding = self.holding + ki * error * dt - (1.0 - weight) * kp * change
        kick = self.kick + boost * kp * direction * moved
        wanted = holding + weight * kp * error - kd * slope + kick + self.bridge
        command = self.low if wanted < self.low else self.high if wanted > self.high else wanted
        if command != wanted:
            # At this rate the integral follows the load that the limited command implies.
            holding += (command - wanted) * dt * ki / max(weight * kp, ki * response / 2, ki * dt)
        self.holding, self.kick = holding, kick * response / (response + dt)
        self.bridge *= response / (response + 3 * dt)
        self.gains, self.response = (kp, ki, kd), response
        return command

    def operating_point(self, rules: RuleBase, setpoint: float) -> float:
        """As `step` has it: the set-point or halfway there, whichever has the lower gain."""
        halfway = (setpoint + self.sensed) / 2
        return setpoint if rules.at(setpoint)[0] < rules.at(halfway)[0] else halfway

    def follow(
        self,
        setpoint: float,
        measurement: float,
        command: float,
        dt: float,
        gains: tuple[float, float, float],
    ) -> None:
        """Keep up with another controller, ready to take over from it."""
        kp, _, kd = self.gains = gains
        self.slope += (self.direction * (measurement - self.sensed) / dt - self.slope) / 2
        self.setpoint, self.sensed = setpoint, measurement
        holding = command - kp * self.direction * (setpoint - measurement) + kd * self.slope
        at_limit = not self.low < command < self.high
        self.holding = min(max(self.holding if at_limit else holding, self.low), self.high)

    def carry_on(self, rules: RuleBase, command: float) -> None:
        """The rules have changed. Go on from this command without a bump."""
        tuning = Tuning(*rules.at(self.operating_point(rules, self.setpoint)))
        error = self.direction * (self.setpoint - self.sensed)
        terms = tuning.setpoint_weight * tuning.kp * error - tuning.kd * self.slope
        if self.response == inf:  # what is left of the error is this law's first step
            self.kick = tuning.setpoint_boost * tuning.kp * error
        self.bridge = command - self.holding - terms - self.kick
        self.at_setpoint, self.response = (), tuning.response

    def drop_kick(self) -> None:
        """The rules have been cut back. Act on that at once."""
        self.kick, self.bridge, self.at_setpoint = 0.0, 0.0, ()
