"""The simulator's time: pausing, resetting and stepping, and which scan is the current one."""

import time
from collections.abc import Callable
from contextlib import suppress
from math import ceil, inf

from evofuzz import PlantFault
from evofuzz_gazebo._link import Link, Scan

# A command and a step travel apart and neither is acknowledged, so the command gets a head start.
_HEAD_START = 0.02
# How long the scan of a period's last instant may trail the clock. Not every LIDAR makes one.
_SCAN_GRACE = 0.25
_REST_BEFORE_RESET = 0.3
_TRIES_TO_ALIGN = 3


class World:
    """A world that runs free. `Lockstep` is one that moves only when told to."""

    def __init__(self, link: Link) -> None:
        self._link, self._inbox, self._config = link, link.inbox, link.config
        self._physics_step = self._now = 0.0
        self._last_scan: Scan | None = None
        self._last_scan_at = -inf
        self._on_time = True

    def start(self) -> None:
        self._prepare()
        self._link.pause(False)

    def advance(self) -> None:
        """Let one period pass."""

    def scan(self) -> tuple[Scan, float]:
        """The current scan, and its age in simulated seconds."""
        inbox, oldest = self._inbox, self._config.max_scan_age
        inbox.wait(lambda: True, 0)
        if time.monotonic() - self._last_scan_at > oldest:
            self._wait(lambda: inbox.scan is not self._last_scan or self._age() > oldest, "a scan")
        if inbox.scan is not self._last_scan:
            self._last_scan, self._last_scan_at = inbox.scan, time.monotonic()
        self._now = self._clock()
        return self._fresh_scan(self._now)

    def let_pass(self, seconds: float) -> None:
        """Give a stop command the time to act."""
        until = self._clock() + seconds
        # The command is out, and it acts whenever the world next runs.
        with suppress(PlantFault):
            self._inbox.wait(lambda: self._clock() >= until, min(seconds + 1, self._config.timeout))

    def _prepare(self) -> None:
        """Leave the world paused, reset if that is wanted, and with a fresh scan."""
        self._link.drive(0.0)  # A drive keeps its last speed, even through a reset.
        self._hold()
        before = self._now
        self._link.step(1)
        self._wait(lambda: self._clock() > before, "one physics step")
        self._now = self._clock()
        self._physics_step = self._now - before
        if self._config.reset:
            self._reset()
        self._step_to_first_scan()

    def _hold(self) -> None:
        self._link.pause(True)
        time.sleep(_HEAD_START)
        self._wait_until_still()

    def _wait_until_still(self) -> None:
        deadline, earlier = time.monotonic() + self._config.timeout, None
        while (clock := self._next_clock()) != earlier:
            if earlier is not None and time.monotonic() > deadline:
                raise PlantFault("Gazebo does not pause. Check that nothing else controls it.")
            earlier = clock
        self._now = clock

    def _next_clock(self) -> float:
        seen = self._inbox.clock_count
        self._wait(lambda: self._inbox.clock_count > seen, "the clock")
        return self._clock()

    def _reset(self) -> None:
        # A reset may not clear the drive's ramp, and it shows only as the clock going back.
        self._step(1 + ceil(_REST_BEFORE_RESET / self._physics_step))
        self._wait(self._clock_has_arrived, "a step")
        self._link.reset()
        self._wait(lambda: self._clock() < self._now - self._physics_step / 2, "the reset")
        self._wait_until_still()
        self._link.drive(0.0)  # The drive may have been loaded anew.

    def _step_to_first_scan(self) -> None:
        """The first steps after a subscription or a reset may give none."""
        self._inbox.put_scan(None)
        period = max(1, round(self._config.dt / self._physics_step))
        deadline = time.monotonic() + self._config.connect_timeout
        while self._age() > self._config.max_scan_age or self._age() < -self._physics_step:
            if time.monotonic() > deadline:
                raise PlantFault(
                    f"the world steps, but no scan comes on {self._link.scan_topic}. The sensor "
                    "must be always on, and a GPU LIDAR needs rendering. If it is slow to start, "
                    "raise plant.connect_timeout."
                )
            self._step(period)
            self._wait_for_the_step()

    def _step(self, count: int) -> None:
        time.sleep(_HEAD_START)
        self._now += count * self._physics_step
        self._link.step(count)

    def _wait_for_the_step(self) -> None:
        def scanned() -> bool:
            return abs(self._age(self._now)) < self._physics_step / 2

        self._wait(lambda: scanned() or self._clock_has_arrived(), "a step")
        self._on_time = self._inbox.wait(scanned, _SCAN_GRACE if self._on_time else _HEAD_START)

    def _clock_has_arrived(self) -> bool:
        return self._clock() > self._now - self._physics_step / 2

    def _clock(self) -> float:
        return self._inbox.clock or 0.0

    def _age(self, now: float | None = None) -> float:
        scan = self._inbox.scan
        now = max(self._now, self._clock()) if now is None else now
        return now - scan.time if scan else inf

    def _fresh_scan(self, now: float) -> tuple[Scan, float]:
        scan, oldest = self._inbox.scan, self._config.max_scan_age
        age = now - scan.time if scan else inf
        if not scan or age > oldest:
            raise PlantFault(
                f"stale scan: the last on {self._link.scan_topic} is {age:.2f} s old. Raise the "
                f"LIDAR's update rate, or plant.max_scan_age ({oldest:g} s)."
            )
        return scan, max(age, 0.0)

    def _wait(self, condition: Callable[[], object], what: str) -> None:
        """A slow world is waited for as long as its clock closes in on the time that is due."""
        timeout, clock = self._config.timeout, self._clock()
        while not self._inbox.wait(condition, timeout):
            if not clock < self._clock() < self._now:
                raise PlantFault(
                    f"waited {timeout:g} s for {what} from Gazebo, whose clock is at "
                    f"{self._clock():.3f} s. Check that it is not hung, and that nothing else "
                    "pauses or resets it; if it is only slow, raise plant.timeout."
                )
            clock = self._clock()


class Lockstep(World):
    """A paused world, stepped by one period for each command."""

    def start(self) -> None:
        self._prepare()
        dt, step = self._config.dt, self._physics_step
        self._period = round(dt / step)
        if abs(self._period * step - dt) > 1e-4 * dt:
            raise PlantFault(
                f"in lockstep, plant.dt ({dt:g} s) must be a whole number of the world's physics "
                f"steps ({step:g} s). Change it, or set plant.lockstep = false."
            )
        # End each period as the LIDAR fires, if its rate allows that.
        for _ in range(_TRIES_TO_ALIGN):
            if late := round(self.scan()[1] / step) % self._period:
                self._on_time = True
                self._step(self._period - late)
                self._wait_for_the_step()

    def advance(self) -> None:
        self._step(self._period)
        self._wait_for_the_step()

    def scan(self) -> tuple[Scan, float]:
        config = self._config
        self._inbox.wait(lambda: self._age(self._now) <= config.max_scan_age, config.timeout)
        if self._clock() > self._now + config.dt / 2:
            raise PlantFault(
                "the world ran on by itself. Leave it paused during a run, or set "
                "plant.lockstep = false."
            )
        return self._fresh_scan(self._now)

    def let_pass(self, seconds: float) -> None:
        self._hold()  # A run may have been cut short in the middle of a step.
        self._step(ceil(seconds / self._physics_step))
        self._wait(self._clock_has_arrived, "the robot to brake")
