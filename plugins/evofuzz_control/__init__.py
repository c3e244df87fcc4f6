"""The `python-control` plant: a python-control system with one input and one output."""

from evofuzz import Plant, hookimpl
from evofuzz_control._plant import PythonControl


@hookimpl
def evofuzz_plants() -> list[type[Plant]]:
    return [PythonControl]
