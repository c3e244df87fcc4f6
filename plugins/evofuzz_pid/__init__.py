"""The `pid` controller."""

from evofuzz import Controller, hookimpl
from evofuzz_pid._pid import Pid


@hookimpl
def evofuzz_controllers() -> list[type[Controller]]:
    return [Pid]
