"""The `rover` plant: a model of a Pioneer-like robot that drives at a wall."""

from evofuzz import Plant, hookimpl
from evofuzz_rover._rover import Rover


@hookimpl
def evofuzz_plants() -> list[type[Plant]]:
    return [Rover]
