"""The `sof-pid` controller: the self-organizing fuzzy PID of Gu et al., as published."""

from evofuzz import Controller, hookimpl
from evofuzz_sofpid._controller import SofPid


@hookimpl
def evofuzz_controllers() -> list[type[Controller]]:
    return [SofPid]
