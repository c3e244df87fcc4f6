"""The `ts-fuzzy` controller."""

from evofuzz import Controller, hookimpl
from evofuzz_ts._controller import TakagiSugeno


@hookimpl
def evofuzz_controllers() -> list[type[Controller]]:
    return [TakagiSugeno]
