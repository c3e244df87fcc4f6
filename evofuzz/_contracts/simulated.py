"""A plant that is a model, with an imperfect sensor."""

from abc import abstractmethod
from math import isfinite

from evofuzz._contracts.config import setting
from evofuzz._contracts.plant import Plant, PlantConfig


class SimulatedConfig(PlantConfig):
    """The keys that every simulated plant has."""

    noise: float = setting(0.0, "Standard deviation of sensor noise.", unit="measurement", ge=0)
    resolution: float = setting(
        0.0, "The sensor's smallest step; 0 for none.", unit="measurement", ge=0
    )


class SimulatedPlant(Plant):
    """A model. A subclass writes `describe`, `output` and `advance`; the sensor comes free."""

    Config = SimulatedConfig

    @abstractmethod
    def output(self) -> float:
        """The true value of what is measured."""

    @abstractmethod
    def advance(self, command: float) -> None:
        """Move one period on, with the command held."""

    def apply(self, command: float) -> None:
        self.advance(command)

    def measure(self) -> float:
        value = self.output()
        config = self.config
        if config.noise:
            value += config.noise * self.rng.standard_normal()
        if config.resolution and isfinite(steps := value / config.resolution):
            value = round(steps) * config.resolution
        return value

    def signals(self) -> dict[str, float]:
        return {"true_output": self.output()}
