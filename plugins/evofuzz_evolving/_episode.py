"""When the data is worth learning from: for a while after the set-point has moved."""

from dataclasses import dataclass
from math import inf

from evofuzz_evolving._history import LONGEST
from evofuzz_evolving._tuner import Proposal

_FIRST_FIT = 12  # steps
_FIT_SPACING = 1.4
_AGREEMENT = (1.5, 1.8)  # how far the strength and ki of two fits in a row may differ
_MOST_JUMPS = 3
_SPOILT = 1.6
_EAGER_SPACING = 1.2  # until there is a rule
_RESPONSES_TO_LEARN, _RESPONSES_TO_TRY = 12, 60


@dataclass
class Episode:
    """The stretch of steps since a set-point change. Its fits come ever farther apart."""

    start: int | None = None
    """None between episodes."""
    next_fit: int = 0
    elapsed: float = 0.0
    jumps: int = 0
    taught: bool = False
    """Whether a fit of this episode has been believed."""
    last_fit: tuple[float, float, float, float] | None = None
    """Its strength, its ki, the length of its stretch, and the share that it left unexplained."""

    def begin(self, step: int) -> None:
        self.start, self.next_fit = step, step + _FIRST_FIT
        self.elapsed, self.jumps, self.taught, self.last_fit = 0.0, 0, False, None

    def jump(self, step: int, behind: bool) -> None:
        """Another set-point step. A plant still far `behind` gets a few to show itself."""
        if self.start is not None and step - self.start < _FIRST_FIT:
            return  # a quick ramp
        self.jumps += 1
        if self.start is None or self.taught or not behind or self.jumps >= _MOST_JUMPS:
            self.begin(step)

    def confirms(self, proposal: Proposal | None) -> bool:
        """Whether a fit agrees with the one before, and is not spoilt. None is a failed fit."""
        before, self.last_fit = self.last_fit, None
        if proposal is None:
            return False
        strength, ki, stretch = (
            proposal.tuning.strength(),
            proposal.tuning.ki,
            proposal.high - proposal.low,
        )
        self.last_fit = (strength, ki, stretch, proposal.unexplained)
        if before is None:
            return False
        if (
            self.taught
            and proposal.unexplained > _SPOILT * before[3]
            and stretch < 1.25 * before[2]
        ):
            self.last_fit = before  # it fits worse and covers little more: a load has come in
            return False
        return all(
            old / leeway < new < old * leeway
            for old, new, leeway in zip(before, (strength, ki), _AGREEMENT, strict=False)
        )

    def plan(self, step: int, response: float, arrived: bool) -> None:
        """Set the next fit, or end once later data would add only noise and loads."""
        assert self.start is not None
        length = step - self.start
        self.next_fit = self.start + round(
            length * (_FIT_SPACING if response < inf else _EAGER_SPACING)
        )
        responses = _RESPONSES_TO_LEARN if self.taught and arrived else _RESPONSES_TO_TRY
        if self.elapsed > responses * response or length > LONGEST / 4:
            self.start = None
