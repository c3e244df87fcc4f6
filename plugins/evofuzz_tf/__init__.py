"""The `transfer-function` plant: any proper continuous model with delay."""

from evofuzz import Plant, hookimpl
from evofuzz_tf._plant import TransferFunction


@hookimpl
def evofuzz_plants() -> list[type[Plant]]:
    return [TransferFunction]
