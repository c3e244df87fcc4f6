"""The plant: what is measured, what may be commanded, and how a run ends."""

import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from evofuzz import Plant, PlantFault, PlantInfo, require
from evofuzz_gazebo import _lidar
from evofuzz_gazebo._backends import open_link
from evofuzz_gazebo._config import GazeboConfig
from evofuzz_gazebo._drive import Drive
from evofuzz_gazebo._world import Lockstep, World


class Gazebo(Plant):
    """A robot in a running Gazebo. It takes a speed and measures the nearest LIDAR return.

    Building it needs no simulator; entering it connects.

    >>> import evofuzz
    >>> info = evofuzz.plant("gazebo").info
    >>> info.dt, info.reverse, info.realtime
    (0.3, True, False)
    """

    type = "gazebo"
    Config = GazeboConfig
    config: GazeboConfig

    def describe(self) -> PlantInfo:
        return PlantInfo(
            dt=self.config.dt,
            limits=self.config.limits,
            reverse=True,
            measurement_name="distance",
            measurement_unit="m",
            command_unit="m/s",
            realtime=not self.config.lockstep,
            external=True,
        )

    def setup(self) -> None:
        require("zmq", extra="gazebo")
        require("google.protobuf", extra="gazebo")
        # The robot's state is the simulator's, so nothing here is saved or restored.
        self._held = ExitStack()
        self._robot: _Robot | None = None

    def connect(self) -> None:
        config = self.config
        link = open_link(config)
        self._held.callback(link.close)
        drive = Drive(link, None if config.lockstep else config.dt + config.command_lifetime)
        self._held.callback(drive.close)
        self._robot = _Robot(config, Lockstep(link) if config.lockstep else World(link), drive)
        self._robot.start()

    def reset(self) -> None:
        super().reset()
        if self._robot:
            self._robot.start()

    def measure(self) -> float:
        return self._connected().measure()

    def apply(self, command: float) -> None:
        self._connected().apply(command)

    def signals(self) -> dict[str, float]:
        robot = self._connected()
        return {"speed": robot.speed, "scan_age": robot.scan_age}

    def stop(self) -> None:
        self._connected().stop()

    def disconnect(self) -> None:
        self._robot = None
        self._held.close()

    def _connected(self) -> "_Robot":
        if not self._robot:
            raise PlantFault("the gazebo plant is not connected. Use it in a `with` block.")
        return self._robot


class _Robot:
    """The robot, for as long as there is a link to it."""

    def __init__(self, config: GazeboConfig, world: World, drive: Drive) -> None:
        self._config, self._world, self._drive = config, world, drive

    def start(self) -> None:
        self.speed = self.scan_age = self._command = self._measured_at = 0.0
        self._reading: _lidar.Reading | None = None
        self._world.start()

    def measure(self) -> float:
        return self._read().nearest

    def apply(self, command: float) -> None:
        with self._braking_on_a_fault():
            self._check_room(self._reading or self._read(), command)
            self._command = command
            self._drive.send(command)
            self._world.advance()

    def stop(self) -> None:
        self._drive.send(0.0)
        guard = self._config.guard
        top_speed = max(map(abs, self._config.limits))
        speed = max(abs(self._command), min(abs(self.speed), top_speed))
        self._world.let_pass(self._config.dt + guard.reaction_time + speed / guard.deceleration)

    def _read(self) -> _lidar.Reading:
        with self._braking_on_a_fault():
            scan, self.scan_age = self._world.scan()
            before, now = self._reading, _lidar.read(scan, self._config.sector)
            if before and now.time < before.time:
                raise PlantFault("Gazebo's clock went back. Do not reset the world during a run.")
            if before and now.time > before.time:
                top_speed = max(abs(self._command), abs(self.speed))
                _lidar.check_nothing_vanished(before, now, top_speed)
                self.speed = (before.nearest - now.nearest) / (now.time - before.time)
        self._reading, self._measured_at = now, time.monotonic()
        return now

    def _check_room(self, reading: _lidar.Reading, command: float) -> None:
        config = self._config
        age = self.scan_age + config.dt  # The next chance to brake is a period away.
        if not config.lockstep:
            age += min(time.monotonic() - self._measured_at, config.dt + config.command_lifetime)
        if command > 0:
            config.guard.check(reading.ahead, max(command, min(self.speed, config.limits[1])), age)
        else:
            config.guard.check(reading.behind, -command, age)

    @contextmanager
    def _braking_on_a_fault(self) -> Iterator[None]:
        try:
            yield
        except PlantFault:
            with suppress(PlantFault):
                self._drive.send(0.0)
            raise
