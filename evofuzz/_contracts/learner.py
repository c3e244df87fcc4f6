"""The Learner contract."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

from evofuzz._contracts.component import Component
from evofuzz._contracts.rule import Rule
from evofuzz._errors import SignalError


class Learner(Component):
    """Learns a function of several inputs, one sample at a time."""

    kind = "learner"

    def __init__(self, config: Any, inputs: Sequence[str], output: str = "y") -> None:
        self.inputs = tuple(inputs)
        self.output = output
        super().__init__(config)

    @abstractmethod
    def predict(self, x: Sequence[float]) -> float:
        """The output at `x`. It changes nothing, and works before any learning."""

    @abstractmethod
    def learn(self, x: Sequence[float], target: float) -> None:
        """Take in one sample."""

    def predict_then_learn(self, x: Sequence[float], target: float) -> float:
        """Learn a sample, and return the prediction made just before."""
        prediction = self.predict(x)
        self.learn(x, target)
        return prediction

    def rules(self) -> list[Rule]:
        """What it has learned so far."""
        return []

    def firing(self, x: Sequence[float]) -> list[float]:
        """Each rule's share of the prediction at `x`, in the order of `rules`."""
        return []

    def rule_counts(self) -> tuple[int, int]:
        """How many rules there are, and how many were ever made."""
        count = len(self.rules())
        return count, count

    def bad_sample(self, x: object, target: object = 0.0) -> SignalError:
        """The error to raise for a sample that cannot be used."""
        return SignalError(
            f"'{self.type}' takes {len(self.inputs)} finite inputs and a finite target, all "
            f"below 1e100 in size; got {x!r} and {target!r}"
        )
