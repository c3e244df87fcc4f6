"""What the board and its simulator share."""

from contextlib import AbstractContextManager, redirect_stdout
from io import StringIO

from evofuzz import PlantInfo


def lab_info(dt: float, *, hardware: bool) -> PlantInfo:
    """Heater 1 drives thermistor 1."""
    return PlantInfo(
        dt=dt,
        limits=(0.0, 100.0),
        measurement_name="temperature",
        measurement_unit="°C",
        command_unit="%",
        realtime=hardware,
        external=hardware,
    )


def quietly() -> AbstractContextManager[object]:
    """The tclab library greets on standard output, which is for results."""
    return redirect_stdout(StringIO())
