"""A cone that a pump fills and gravity drains."""

from math import pi, sqrt
from typing import ClassVar, Self

from pydantic import model_validator

from evofuzz import Limits, PlantInfo, SimulatedConfig, SimulatedPlant, invalid_keys, setting
from evofuzz_processes._integration import runge_kutta, substeps

_GRAVITY = 9.81
_LITRE_PER_MINUTE = 1e-3 / 60  # m³/s
_NEARLY_EMPTY = 0.01  # of the height; the time constant falls to 0 with the level


class ConicalTankConfig(SimulatedConfig):
    """The tank, its outlet and its pump."""

    dt: float = setting(2.0, "Control period.", unit="s", gt=0)
    limits: Limits = setting((0.0, 15.0), "Lowest and highest flow asked for.", unit="L/min")
    height: float = setting(0.7, "The level at which it spills.", unit="m", ge=1e-3, le=1e3)
    top_radius: float = setting(0.25, "Radius at the rim.", unit="m", ge=1e-3, le=1e3)
    bottom_radius: float = setting(0.04, "Radius at the outlet.", unit="m", ge=1e-3, le=1e3)
    outlet_area: float = setting(
        5e-5, "The outlet's area times its discharge coefficient.", unit="m²", ge=0
    )
    pump_lag: float = setting(6.0, "Time constant of the inflow.", unit="s", gt=0)
    initial_level: float = setting(0.1, "The level at the start, pump off.", unit="m", ge=0)

    fixed_keys: ClassVar[frozenset[str]] = SimulatedConfig.fixed_keys | {"initial_level"}

    @model_validator(mode="after")
    def _starts_inside(self) -> Self:
        if self.initial_level > self.height:
            raise invalid_keys({"initial_level": f"can be at most the height, {self.height}."})
        return self


class ConicalTank(SimulatedPlant):
    """A tank that widens upward, so that its level moves far more slowly when it is high.

    >>> import evofuzz
    >>> with evofuzz.plant("conical-tank") as tank:
    ...     levels = [tank.step(6.0) for _ in range(2000)]
    ...     round(levels[-1], 1)
    0.2
    """

    type = "conical-tank"
    Config = ConicalTankConfig
    config: ConicalTankConfig

    def describe(self) -> PlantInfo:
        return PlantInfo(
            dt=self.config.dt,
            limits=self.config.limits,
            measurement_name="level",
            measurement_unit="m",
            command_unit="L/min",
        )

    def setup(self) -> None:
        config = self.config
        self._taper = (config.top_radius - config.bottom_radius) / config.height
        self._drain = config.outlet_area * sqrt(2 * _GRAVITY)
        narrowest = pi * min(config.top_radius, config.bottom_radius) ** 2
        draining = self._drain / (2 * narrowest * sqrt(_NEARLY_EMPTY * config.height))
        filling = max(config.limits[1], 0) * _LITRE_PER_MINUTE / (narrowest * config.height)
        fastest = max(1 / config.pump_lag, draining, filling)
        self._substeps, self._substep = substeps(config.dt, fastest)

    def initialize(self) -> None:
        self._level = self.config.initial_level
        self._inflow = 0.0

    def output(self) -> float:
        return self._level

    def signals(self) -> dict[str, float]:
        return {**super().signals(), "inflow": self._inflow}

    def advance(self, command: float) -> None:
        for _ in range(self._substeps):
            level, self._inflow = runge_kutta(
                self._rates, self._level, self._inflow, command, self._substep
            )
            self._level = self._inside(level)

    def _rates(self, level: float, inflow: float, command: float) -> tuple[float, float]:
        level = self._inside(level)
        area = pi * (self.config.bottom_radius + self._taper * level) ** 2
        net_flow = inflow * _LITRE_PER_MINUTE - self._drain * sqrt(level)
        return net_flow / area, (command - inflow) / self.config.pump_lag

    def _inside(self, level: float) -> float:
        return min(max(level, 0.0), self.config.height)
