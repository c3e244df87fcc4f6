"""The `pioneer` plant: a Pioneer 3-DX robot, or a simulator of one, over the ARCOS protocol."""

from evofuzz import Plant, hookimpl
from evofuzz_pioneer._plant import Pioneer


@hookimpl
def evofuzz_plants() -> list[type[Plant]]:
    return [Pioneer]
