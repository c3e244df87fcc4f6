"""The Temperature Control Lab: the `tclab` board and the `tclab-simulator`."""

from evofuzz import Plant, hookimpl
from evofuzz_tclab._board import Board
from evofuzz_tclab._simulator import Simulator


@hookimpl
def evofuzz_plants() -> list[type[Plant]]:
    return [Board, Simulator]
