"""The `local-linear` learner: evolving Takagi-Sugeno rules that each fit their own region."""

from evofuzz import Learner, hookimpl
from evofuzz_locallinear._learner import LocalLinear


@hookimpl
def evofuzz_learners() -> list[type[Learner]]:
    return [LocalLinear]
