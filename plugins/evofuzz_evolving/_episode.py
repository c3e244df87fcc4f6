"""When the data is worth learning from: for a while after the set-point has moved."""

from dataclasses import dataclass

from evofuzz_evolving._history import LONGEST

_FIRST_FIT = 12  # steps
_FIT_SPACING = 1.4
_MOST_JUMPS = 3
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
    last_speed: float = 0.0
    """What the last fit proposed, for the next to confirm."""

    def begin(self, step: int) -> None:
        self.start, self.next_fit = step, step + _FIRST_FIT
        self.elapsed, self.jumps, self.taught, self.last_speed = 0.0, 0, False, 0.0

    def jump(self, step: int) -> None:
        """Another set-point step. A plant too slow to show itself in one is given a few."""
        self.jumps += 1
        if self.start is None or self.taught or self.jumps >= _MOST_JUMPS:
            self.begin(step)

    def plan(self, step: int, response: float, arrived: bool) -> None:
        """Set the next fit, or end once later data would add only noise and loads."""
        assert self.start is not None
        length = step - self.start
        self.next_fit = self.start + round(length * _FIT_SPACING)
        responses = _RESPONSES_TO_LEARN if self.taught and arrived else _RESPONSES_TO_TRY
        if self.elapsed > responses * response or length > LONGEST / 4:
            self.start = None
