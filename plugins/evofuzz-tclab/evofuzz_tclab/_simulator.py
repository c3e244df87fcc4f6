"""The tclab library's model of the board, off the wall clock."""

from evofuzz import PlantInfo, SimulatedConfig, SimulatedPlant, setting
from evofuzz_tclab._lab import lab_info, quietly

_TEMPERATURES = ("_H1", "_H2", "_T1", "_T2")  # the model's heaters and thermistors


class SimulatorConfig(SimulatedConfig):
    dt: float = setting(2.0, "Control period.", unit="s", gt=0, le=60)
    ambient: float = setting(21.0, "Room temperature.", unit="°C", ge=-20, le=50)
    noise: float = setting(0.043, "Standard deviation of sensor noise.", unit="°C", ge=0)


class Simulator(SimulatedPlant):
    """The tclab library's simulator of the Temperature Control Lab.

    >>> import evofuzz
    >>> with evofuzz.plant({"type": "tclab-simulator", "dt": 60}) as lab:
    ...     [round(lab.step(100.0)) for minute in range(3)]
    [36, 52, 62]
    """

    type = "tclab-simulator"
    Config = SimulatorConfig

    def describe(self) -> PlantInfo:
        return lab_info(self.config.dt, hardware=False)

    def setup(self) -> None:
        import tclab

        with quietly():
            self._model = tclab.TCLabModel(synced=False)
        self._model.Ta = self.config.ambient

    def initialize(self) -> None:
        # Kept outside the model, as plain numbers, so that evofuzz can save and restore them.
        self.temperatures: dict[str, float] = dict.fromkeys(_TEMPERATURES, self.config.ambient)

    def output(self) -> float:
        return self.temperatures["_T1"]

    def measure(self) -> float:
        # The model's own noise comes from the global generator; ours follows the run's seed.
        return float(self._model.quantize(super().measure()))

    def advance(self, command: float) -> None:
        model = self._model
        vars(model).update(self.temperatures, tlast=0.0)
        model.Q1(command)
        model.update(self.info.dt)
        self.temperatures = {name: getattr(model, name) for name in _TEMPERATURES}
