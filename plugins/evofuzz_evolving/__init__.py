"""The `evolving-pid` controller: fuzzy rules of PID gains that tune themselves."""

from evofuzz import Controller, hookimpl
from evofuzz_evolving._controller import EvolvingPid


@hookimpl
def evofuzz_controllers() -> list[type[Controller]]:
    return [EvolvingPid]
