"""The board on a serial port."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from evofuzz import Plant, PlantConfig, PlantFault, PlantInfo, setting
from evofuzz_tclab._lab import lab_info, quietly

_COLDEST = -20.0  # °C; a loose sensor reads far below this


class BoardConfig(PlantConfig):
    port: str = setting("", "The board's serial port, such as /dev/ttyACM0 or COM3.")
    dt: float = setting(2.0, "Control period.", unit="s", ge=0.05, le=60)
    max_temperature: float = setting(80.0, "A higher reading ends the run.", unit="°C", le=100)


class Board(Plant):
    """The Temperature Control Lab board: heater 1 and thermistor 1."""

    type = "tclab"
    Config = BoardConfig
    _lab: Any = None

    def describe(self) -> PlantInfo:
        return lab_info(self.config.dt, hardware=True)

    def connect(self) -> None:
        import tclab

        port = _listed_port(self.config.port)
        if tclab.tclab._connected:
            raise PlantFault("this process already has a TCLab board open. Close that one first.")

        def connect_exactly(baud: int) -> None:
            # The library matches part of a name, so it can take COM10 for COM1.
            self._lab.port = port
            tclab.TCLab.connect(self._lab, baud)

        # Held before it opens, so that `disconnect` can close the port if the greeting fails.
        self._lab = tclab.TCLab.__new__(tclab.TCLab)
        self._lab.connect = connect_exactly
        advice = "Check that it has the TCLab firmware, and that you may open the port."
        with self._talking(advice), quietly():
            self._lab.__init__(port)

    def measure(self) -> float:
        with self._talking():
            temperature: float = self._lab.T1
        if temperature > self.config.max_temperature:
            raise PlantFault(
                f"the board is at {temperature:g} °C, above max_temperature = "
                f"{self.config.max_temperature:g}. Lower the set-point or the gains."
            )
        if not temperature >= _COLDEST:
            raise PlantFault(f"thermistor 1 reads {temperature:g} °C. Check that it is seated.")
        return temperature

    def apply(self, command: float) -> None:
        with self._talking():
            self._lab.Q1(round(command, 2))

    def stop(self) -> None:
        with self._talking():
            # Both go out before any reply is read, so a bad reply cannot leave one heater on.
            self._lab.send("Q1 0")
            self._lab.send("Q2 0")
            float(self._lab.receive())
            float(self._lab.receive())

    def disconnect(self) -> None:
        lab, self._lab = self._lab, None
        if lab is None:
            return
        import tclab

        try:
            with suppress(Exception), quietly():  # `connect` or `stop` has reported a dead link
                lab.close()
        finally:
            # The library skips both of these when the board does not answer.
            tclab.tclab._connected = False
            if hasattr(lab, "sp"):
                lab.sp.close()

    @contextmanager
    def _talking(self, advice: str = "A heater may be on: unplug its power.") -> Iterator[None]:
        try:
            yield
        except Exception as error:  # pyserial's, the terminal's, or a reply that is no number
            raise PlantFault(
                f"no usable answer from a TCLab board on {self.config.port} ({error}). {advice}"
            ) from error


def _listed_port(wanted: str) -> str:
    """Left to itself the library talks to the first USB serial device, whatever that is."""
    from serial.tools.list_ports import comports

    ports: list[str] = [name for name, _, hardware in comports() if hardware.startswith("USB")]
    for port in ports:
        if wanted and (port == wanted or Path(port) == Path(wanted).resolve()):
            return port
    problem = f"'{wanted}' is not a USB serial port" if wanted else "no port is named"
    raise PlantFault(
        f"plant.port: {problem}. Give the board's with --set plant.port=PORT. "
        f"USB serial ports here: {', '.join(ports) or 'none; plug the board in'}."
    )
