"""A primer, then a rule-scheduled PID, with the learning and the supervision around it."""

from math import exp, inf, isfinite, log

import numpy as np

from evofuzz import (
    Config,
    Controller,
    ControllerSpec,
    LearnerSpec,
    Rule,
    SignalError,
    setting,
)
from evofuzz_evolving._episode import Episode
from evofuzz_evolving._history import History
from evofuzz_evolving._primer import equivalent_gains, primer_for
from evofuzz_evolving._rules import RuleBase, Tuning
from evofuzz_evolving._supervisor import Alarm, Supervisor
from evofuzz_evolving._tuner import Proposal, Tuner, speed

_NOISE_EVERY = 128  # steps
_JUMP = 8.0  # a set-point change that is worth learning from, in standard deviations of the noise
_AGREEMENT = 1.6  # how far two fits in a row may differ
_MOST_RISE = 3.0  # of a rule's gains, at one fit
_LESSON_POINTS = 9


class EvolvingPidConfig(Config):
    primer: ControllerSpec | None = setting(
        None,
        "Any controller that is safe on the plant, however slow. It drives until the first rule "
        "is learned. Default: a PID with the plant's `safe_gains`.",
    )
    robustness: float = setting(
        0.5, "From 0, fastest, to 1, with the widest margins and the calmest command.", ge=0, le=1
    )
    learning: bool = setting(True, "False freezes the rules. The supervisor still acts.")
    gain_model: LearnerSpec = setting(
        {"type": "local-linear", "memory": 6},
        "Any learner. It learns the plant's gain as a function of the operating point.",
    )


class EvolvingPid(Controller):
    """Takes a slow, safe PID and tunes it, with a rule of gains for each operating point.

    docs/evolving-pid.md explains the method. Set `learning` to False to freeze it in mid-run.

    >>> import evofuzz
    >>> result = evofuzz.run("evolving-pid", "lag")
    >>> bool(result.trace["ki"][-1] > 3 * result.trace["ki"][0])
    True
    """

    type = "evolving-pid"
    Config = EvolvingPidConfig
    config: EvolvingPidConfig

    def setup(self) -> None:
        self._primer_spec = primer_for(self.config.primer, self.plant)
        self._tuner = Tuner(self.direction, self.high - self.low, self.config.robustness)

    def initialize(self) -> None:
        self.learning = self.config.learning
        self.gain_model = self.config.gain_model.build(
            [self.plant.measurement_name, "heading"], "log gain"
        )
        self.rule_base = RuleBase()
        self.shape = (0.0, 0.0, 0.0)
        self.noise = 0.0
        self.backoffs = 0

        self.primer = self._primer_spec.build(self.plant)
        self.primer_gains = self.gains = (0.0, 0.0, 0.0)
        self.history, self.episode, self.supervisor = History(), Episode(), Supervisor()
        self.setpoint = self.measurement = self.learned_setpoint = 0.0
        self.integral = self.slope = self.bridge = 0.0
        self.asked = (inf, -inf)

    def compute(self, setpoint: float, measurement: float, dt: float) -> float:
        if not abs(setpoint) + abs(measurement) < 1e100:
            raise SignalError(f"'{self.type}' cannot use {setpoint} and {measurement}: too large")
        history, episode = self.history, self.episode
        step = history.steps
        if not step:
            self._start(setpoint, measurement)
        direction = self.direction
        error, moved = direction * (setpoint - measurement), direction * (setpoint - self.setpoint)

        if self.rule_base.centres:
            # Midway, the gain is about the mean over the way that the measurement has to go.
            kp, ki, kd, smoothing, weight, response = self.rule_base.at(
                (setpoint + measurement) / 2
            )
            change = direction * (measurement - self.measurement)
            self.slope = slope = (smoothing * self.slope + change) / (smoothing + dt)
            # So arranged, the integral is the command that would hold the measurement where it
            # is. That stays true when the gains change.
            integral = self.integral + ki * error * dt - kp * (1.0 - weight) * change
            wanted = weight * kp * error + integral - kd * slope + self.bridge
            self.bridge *= response / (response + dt)
            command = self.low if wanted < self.low else self.high if wanted > self.high else wanted
            if command != wanted and ki > 0.0:
                # At this rate the integral follows the load that the limited command implies.
                integral += (command - wanted) * dt / max(weight * kp / ki, response / 2, dt)
            self.integral, self.gains = integral, (kp, ki, kd)
            alarm = self.supervisor.watch(error, moved, dt, response)
        else:
            command, alarm = self.primer.step(setpoint, measurement, dt), None

        self.setpoint, self.measurement = setpoint, measurement
        if moved and self.learning:
            self._notice_move(moved, step)
        history.add(command, measurement)
        if step % _NOISE_EVERY == _NOISE_EVERY // 8:
            self._measure_noise()
        if alarm:
            self._back_off(alarm, command)
        if episode.start is not None:
            episode.elapsed += dt
            if step >= episode.next_fit:
                self._learn(episode.start, command)
        return command

    def _start(self, setpoint: float, measurement: float) -> None:
        self.setpoint = self.measurement = self.learned_setpoint = measurement
        self.asked = (min(self.asked[0], measurement), max(self.asked[1], measurement))
        self.history.at_rest = (self.plant.safe_command, measurement)
        self.primer_gains = self.gains = equivalent_gains(self._primer_spec, self.plant, setpoint)
        self.rule_base.floor = self.primer_gains

    def _measure_noise(self) -> None:
        self.noise = self.history.noise()
        span = self.asked[1] - self.asked[0]
        self.supervisor.dead_band = max(5 * self.noise, span / 100)
        self.supervisor.large = max(15 * self.noise, span / 8)

    def _notice_move(self, moved: float, step: int) -> None:
        least = _JUMP * self.noise
        self.asked = low, high = (
            min(self.asked[0], self.setpoint),
            max(self.asked[1], self.setpoint),
        )
        span = high - low
        if abs(moved) > max(least, span / 20, 0.0) and not self._ramping(step):
            self.episode.jump(step)
        elif self.episode.start is None and abs(self.setpoint - self.learned_setpoint) > least:
            self.episode.begin(step)

    def _ramping(self, step: int) -> bool:
        return self.episode.start is not None and step - self.episode.start < 12

    def _learn(self, start: int, command: float) -> None:
        episode, history = self.episode, self.history
        length = history.steps - start
        self._measure_noise()
        window = history.since(start - length // 4)
        proposal = self.learning and self._tuner.propose(
            window, episode.elapsed / length, self.noise, self.shape
        )
        proposed = speed(proposal.tuning) if proposal else 0.0
        if proposal:
            self.shape = proposal.shape
            if episode.last_speed / _AGREEMENT < proposed < episode.last_speed * _AGREEMENT:
                primed = not self.rule_base.centres
                self._adopt(proposal)
                if self.rule_base.centres:
                    self._carry_on_from(command, primed)
                episode.taught = True
        episode.last_speed = proposed
        self.learned_setpoint = self.setpoint
        known = self.rule_base.centres
        arrived = abs(self.setpoint - self.measurement) < np.ptp(window.measurements) / 10
        episode.plan(history.steps, self.rule_base.at(self.setpoint)[5] if known else inf, arrived)

    def _adopt(self, proposal: Proposal) -> None:
        rules, model = self.rule_base, self.gain_model
        low, high = max(proposal.low, self.asked[0]), min(proposal.high, self.asked[1])
        if not low < high:
            return
        for index in range(_LESSON_POINTS):
            point = low + (high - low) * index / (_LESSON_POINTS - 1)
            model.learn([point, proposal.heading], log(proposal.plant_gain(point)))
        first = Tuning(*self.primer_gains, *proposal.tuning[3:])
        for index in rules.cover(low, high, self.setpoint, first):
            point = min(max(rules.centres[index], low), high)
            fitted = log(proposal.plant_gain(point))
            learned = max(model.predict([point, 1.0]), model.predict([point, -1.0]))
            gain = exp(
                min(max(learned, fitted - 0.2), fitted + 1.0) if isfinite(learned) else fitted
            )
            tuning = proposal.tuning.scaled(1 / (gain * speed(proposal.tuning)))
            before = Tuning(*rules.tunings[index])
            rules.ceilings[index] *= 1.03
            tuning = tuning.scaled(min(1.0, rules.ceilings[index] / tuning.kp))
            now, then = speed(tuning), speed(before._replace(response=tuning.response))
            if now > _MOST_RISE * then > 0:
                tuning = before.toward(tuning, (_MOST_RISE - 1) * then / (now - then))
            rules.tunings[index] = tuple(tuning)

    def _back_off(self, alarm: Alarm, command: float) -> None:
        rules = self.rule_base
        for index in rules.near(self.setpoint, self.setpoint, alarm.size):
            rules.ceilings[index] = max(0.6 * rules.tunings[index][0], self.primer_gains[0])
        for index, values in enumerate(rules.tunings):
            tuning = Tuning(*values)
            safe = Tuning(*map(min, self.primer_gains, tuning), *tuning[3:])
            rules.tunings[index] = tuple(safe.toward(tuning, alarm.keep))
        self.backoffs += 1
        self.bridge = 0.0

    def _carry_on_from(self, command: float, primed: bool) -> None:
        """Set the integral so that new gains cause no bump."""
        kp, _, kd, _, weight, _ = self.rule_base.at((self.setpoint + self.measurement) / 2)
        error = self.direction * (self.setpoint - self.measurement)
        if primed:
            self.integral = min(max(command - self.primer_gains[0] * error, self.low), self.high)
        self.bridge = command - (weight * kp * error + self.integral - kd * self.slope)

    def signals(self) -> dict[str, float]:
        kp, ki, kd = self.gains
        return {
            "kp": kp,
            "ki": ki,
            "kd": kd,
            "rules": len(self.rule_base.centres),
            "births": self.rule_base.births,
            "backoffs": self.backoffs,
        }

    def rules(self) -> list[Rule]:
        if not self.rule_base.centres:
            return _of_primer(self.primer.rules())
        name, unit = self.plant.measurement_name, self.plant.measurement_unit
        return [
            Rule(
                condition=f"{name} is near {centre:.{self._digits()}g} {unit}".rstrip(),
                consequence=f"kp = {kp:.3g}, ki = {ki:.3g}, kd = {kd:.3g}",
                centre={name: centre},
                coefficients={
                    "kp": kp,
                    "ki": ki,
                    "kd": kd,
                    "derivative_filter": smoothing,
                    "setpoint_weight_p": weight,
                },
            )
            for centre, (kp, ki, kd, smoothing, weight, _) in zip(
                self.rule_base.centres, self.rule_base.tunings, strict=True
            )
        ]

    def _digits(self) -> int:
        """Enough to tell the centres apart, whatever their offset."""
        low, high = self.rule_base.lowest, self.rule_base.highest
        return 3 + max(0, round(log(max(abs(low), abs(high)) / (high - low), 10)))

    def explain(self, setpoint: float, measurement: float, dt: float | None = None) -> list[Rule]:
        if not self.rule_base.centres:
            return _of_primer(self.primer.explain(setpoint, measurement, dt))
        shares = self.rule_base.firing((setpoint + measurement) / 2)
        return [
            rule.model_copy(update={"firing": share})
            for rule, share in zip(self.rules(), shares, strict=True)
        ]


def _of_primer(rules: list[Rule]) -> list[Rule]:
    return [rule.model_copy(update={"group": "primer"}) for rule in rules]
