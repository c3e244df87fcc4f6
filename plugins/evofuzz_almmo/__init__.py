"""The `almmo` learner: a first-order autonomous learning multi-model system."""

from evofuzz import Learner, hookimpl
from evofuzz_almmo._learner import Almmo


@hookimpl
def evofuzz_learners() -> list[type[Learner]]:
    return [Almmo]
