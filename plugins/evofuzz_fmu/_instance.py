"""One running copy of an FMU. This is the only module that calls its native code."""

from collections import deque
from collections.abc import Callable
from contextlib import ExitStack, chdir, suppress
from ctypes import byref
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from evofuzz import PlantFault
from evofuzz_fmu._config import Value
from evofuzz_fmu._variables import Wiring

_WARNING, _FATAL = 1, 4  # FMI statuses
_complaints: deque[str] = deque(maxlen=3)  # shared, since FMPy has one logger for a process


class Instance:
    """Unpacked to a folder of its own, so that copies share no globals. Always `close` it."""

    def __init__(self, path: Path, description: Any, wiring: Wiring) -> None:
        self._path, self._description, self._wiring = path, description, wiring
        self._is_fmi2 = description.fmiVersion == "2.0"
        self._cleanup = ExitStack()
        self._is_running = self._is_corrupt = False

    def start(self) -> None:
        """Unpack, load and initialise it, at time 0."""
        self._guarded("to load", self._load)
        self._guarded("to initialise", self._initialise)
        self._is_running = True

    def output(self) -> float:
        """The measured variable now."""
        variable = self._wiring.output
        read = getattr(self._fmu, f"get{variable.type}")
        return float(self._guarded("to give its output", read, [variable.valueReference])[0])

    def step(self, time: float, dt: float, command: float) -> None:
        """Hold a command from `time` for `dt`."""
        self._guarded("to take its input", self._set, self._wiring.input, command)
        # False leaves the unit able to return to a state saved earlier.
        outcome = self._guarded("to step", self._fmu.doStep, time, dt, False)
        if not self._is_fmi2 and outcome[1]:
            raise PlantFault(
                f"{self._path.name} ended its simulation at {outcome[3]:g} s. Shorten the task."
            )

    def save(self) -> bytes:
        """The unit's state, in its own format."""
        state = self._guarded("to save its state", self._fmu.getFMUState)
        try:
            return bytes(self._guarded("to save its state", self._fmu.serializeFMUState, state))
        finally:
            self._free_state(state)

    def restore(self, saved: bytes) -> None:
        """Return to a state from `save`."""
        state = self._guarded("to read the state", self._fmu.deserializeFMUState, saved)
        try:
            self._guarded("to restore the state", self._fmu.setFMUState, state)
        finally:
            self._free_state(state)

    def close(self) -> None:
        """Free the instance, the library and the folder, as far as `start` got."""
        self._cleanup.close()

    def _load(self) -> None:
        from fmpy import extract, fmi2, fmi3

        folder = self._cleanup.enter_context(TemporaryDirectory(prefix="evofuzz-fmu-"))
        extract(self._path, folder)
        with chdir("."):  # FMPy stays in the library's folder if it cannot load it
            self._fmu = fmu = (fmi2.FMU2Slave if self._is_fmi2 else fmi3.FMU3Slave)(
                guid=self._description.guid,
                modelIdentifier=self._description.coSimulation.modelIdentifier,
                unzipDirectory=folder,
            )
        self._cleanup.callback(self._free)
        if self._is_fmi2:
            fmu.instantiate(callbacks=_fmi2_callbacks())
        else:
            fmu.instantiate(logMessage=_log)

    def _initialise(self) -> None:
        fmu, starts = self._fmu, self._wiring.starts
        if self._is_fmi2:
            fmu.setupExperiment(startTime=0.0)
        for variable, value in starts:
            if variable.causality != "input":
                self._set(variable, value)
        fmu.enterInitializationMode()
        for variable, value in starts:
            if variable.causality == "input":
                self._set(variable, value)
        fmu.exitInitializationMode()

    def _set(self, variable: Any, value: Value) -> None:
        kind = variable.type
        if kind == "Enumeration":
            kind = "Integer" if self._is_fmi2 else "Int64"
        getattr(self._fmu, f"set{kind}")([variable.valueReference], [value])

    def _guarded(self, aim: str, call: Callable[..., Any], *arguments: Any) -> Any:
        if self._is_corrupt:
            raise PlantFault(f"{self._path.name} has had a fatal error. Reset the plant.")
        _complaints.clear()
        try:
            return call(*arguments)
        except Exception as error:  # FMPy raises plain `Exception` too
            self._is_running = False
            self._is_corrupt = getattr(error, "status", None) == _FATAL
            said = f" It says: {'; '.join(_complaints)}" if _complaints else ""
            raise PlantFault(f"{self._path.name} failed {aim}: {error}{said}") from error

    def _free_state(self, state: Any) -> None:
        if not self._is_corrupt:
            self._guarded("to free a state", self._fmu.freeFMUState, state)

    def _free(self) -> None:
        # The standard allows no terminating after an error, and no call at all after a fatal one.
        if self._is_running:
            with suppress(PlantFault):  # the run is complete, and the rest must still be freed
                self._guarded("to terminate", self._fmu.terminate)
        if self._fmu.component and not self._is_corrupt:
            self._fmu.freeInstance()
        else:
            self._fmu.freeLibrary()


def _log(*arguments: Any) -> None:
    """Both versions of FMI end their log call with a status, a category and a message."""
    status, _, message = arguments[-3:]
    if status >= _WARNING and message:
        _complaints.append(message.decode(errors="replace")[:500])


@cache  # native code keeps pointers to these, so they must never be collected
def _fmi2_callbacks() -> Any:
    from fmpy import calloc, fmi2, free

    callbacks = fmi2.fmi2CallbackFunctions()
    callbacks.logger = fmi2.fmi2CallbackLoggerTYPE(_log)
    callbacks.allocateMemory = fmi2.fmi2CallbackAllocateMemoryTYPE(calloc)
    callbacks.freeMemory = fmi2.fmi2CallbackFreeMemoryTYPE(free)
    with suppress(OSError):  # where FMPy has no proxy, a message keeps its % placeholders
        from fmpy.logging import addLoggerProxy

        addLoggerProxy(byref(callbacks))
    return callbacks
