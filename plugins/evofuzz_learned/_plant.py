"""Runs a learner on its own predictions."""

import json
from collections import deque
from itertools import islice
from math import isfinite
from operator import mul

from evofuzz import ConfigError, Learner, LearnerSpec, PlantInfo, SimulatedPlant, State
from evofuzz_learned._config import LearnedConfig, Model


class Learned(SimulatedPlant):
    """A nonlinear model of a logged plant, as `evofuzz fit --learner` writes it.

    It is a NARX model: a linear part and the learner's correction give the measurement's next
    change from the last `order` measurements and `order + 1` delayed commands, each newest first.
    The output stays inside `output_range`, whatever the learner says.
    """

    type = "learned"
    Config = LearnedConfig
    config: LearnedConfig

    def describe(self) -> PlantInfo:
        keys = self.config.model_dump(include=set(PlantInfo.model_fields), exclude_none=True)
        return PlantInfo(**keys)

    def setup(self) -> None:
        model = self.config.model
        if not hasattr(self, "_predict"):  # `changes` cannot touch the model
            self._predict = _restored(model).predict
        self._bounds = [_scaled(end, model.measurement_range) for end in self.config.output_range]

    def initialize(self) -> None:
        config, model = self.config, self.config.model
        start = self._bounded(_scaled(config.output_offset, model.measurement_range))
        length = model.delay_steps + model.order + 1
        self._outputs = deque([start] * model.order, model.order)
        self._commands = deque([_scaled(config.input_offset, model.command_range)] * length, length)

    def output(self) -> float:
        low, high = self.config.model.measurement_range
        return low + (high - low) * self._outputs[0]

    def advance(self, command: float) -> None:
        model = self.config.model
        self._commands.append(_scaled(command, model.command_range))
        arrived = list(islice(self._commands, model.order + 1))
        inputs = [*self._outputs, *reversed(arrived)]
        change = sum(map(mul, model.weights, inputs)) + model.weights[-1] + self._predict(inputs)
        following = self._outputs[0] + (change if isfinite(change) else 0.0)
        self._outputs.appendleft(self._bounded(following))

    def _bounded(self, output: float) -> float:
        return min(max(output, self._bounds[0]), self._bounds[1])


def _scaled(value: float, ends: tuple[float, float]) -> float:
    return (value - ends[0]) / (ends[1] - ends[0])


def _restored(model: Model) -> Learner:
    try:
        saved = json.loads(model.learner)
        inputs = [f"x{number}" for number in range(2 * model.order + 1)]
        learner = LearnerSpec.parse(saved["learner"]).build(inputs)
        learner.restore_state(State.model_validate(saved["state"]))
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise ConfigError(
            f"model.learner: cannot be restored. Install its learner, or fit the log again. {error}"
        ) from None
    return learner
