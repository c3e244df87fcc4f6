"""The `learned` plant: any learner, run as a model that was fitted to a log."""

from evofuzz import Plant, hookimpl
from evofuzz_learned._plant import Learned


@hookimpl
def evofuzz_plants() -> list[type[Plant]]:
    return [Learned]
