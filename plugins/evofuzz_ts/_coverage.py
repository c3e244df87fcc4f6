"""The search for inputs at which no rule fires.

Grades are straight between knots and never negative, so a rule base with a gap has one at some
combination of knots. A group of rules is held as the bits of an integer.
"""

from collections.abc import Mapping, Sequence

from evofuzz_ts._config import RuleConfig
from evofuzz_ts._partition import Partition

MOST_TRIALS = 100_000


class SearchTooLong(Exception):
    """The search used up its trials with no answer."""


def find_gap(
    partitions: Mapping[str, Partition], rules: Sequence[RuleConfig]
) -> dict[str, float] | None:
    """Values of some inputs at which no rule fires, whatever the others are; or None."""
    inputs = [(name, _telling_knots(name, sets, rules)) for name, sets in partitions.items()]
    tried: set[tuple[int, int]] = set()
    trials = 0

    def search(depth: int, firing: int) -> dict[str, float] | None:
        nonlocal trials
        if not firing:
            return {}
        if depth == len(inputs) or (depth, firing) in tried:
            return None
        tried.add((depth, firing))
        name, knots = inputs[depth]
        trials += len(knots)
        if trials > MOST_TRIALS:
            raise SearchTooLong
        for allowed, knot in knots.items():
            if (gap := search(depth + 1, firing & allowed)) is not None:
                return {name: knot, **gap}
        return None

    return search(0, (1 << len(rules)) - 1)


def _telling_knots(name: str, sets: Partition, rules: Sequence[RuleConfig]) -> dict[int, float]:
    """The knots worth trying, by the group of rules that this input lets fire there."""
    groups: dict[str | None, int] = dict.fromkeys([None, *sets.labels], 0)
    for bit, rule in enumerate(rules):
        groups[rule.when.get(name)] |= 1 << bit
    knots: dict[int, float] = {}
    for knot, grades in zip(sets.knots, sets.table, strict=True):
        held = (label for label, grade in zip(sets.labels, grades, strict=True) if grade)
        knots.setdefault(groups[None] + sum(groups[label] for label in held), knot)
    # A knot that allows all that another does, and more, can show no gap that the other hides.
    return {
        allowed: knot
        for allowed, knot in knots.items()
        if not any(other != allowed and other & allowed == other for other in knots)
    }
