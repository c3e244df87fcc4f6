"""The `function` plant."""

from evofuzz import Plant, hookimpl
from evofuzz_function._plant import FunctionPlant


@hookimpl
def evofuzz_plants() -> list[type[Plant]]:
    return [FunctionPlant]
