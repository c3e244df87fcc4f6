"""Matches the names in a config to an FMU's variables."""

from collections.abc import Collection
from difflib import get_close_matches
from typing import Any, NamedTuple

from evofuzz import invalid_keys
from evofuzz_fmu._config import FmuConfig, Value

_REAL = ("Real", "Float64", "Float32")
_MOST_LISTED = 20


class Wiring(NamedTuple):
    """FMPy's variables for the command and the measurement, and the values to start with."""

    input: Any
    output: Any
    starts: list[tuple[Any, Value]]


def wire(description: Any, config: FmuConfig) -> Wiring:
    """Find every variable that the config names, or say which there are."""
    scalars = {v.name: v for v in description.modelVariables if not v.dimensions}
    reals = {name: v for name, v in scalars.items() if v.type in _REAL}
    inputs = {name: v for name, v in reals.items() if v.causality == "input"}
    outputs = [name for name, v in reals.items() if v.causality == "output"]
    command = _choose("input", config.input, inputs, inputs)
    measured = _choose("output", config.output, reals, outputs)
    settable = {name: v for name, v in scalars.items() if _settable(v) and v is not command}
    starts = []
    for name, value in config.parameters.items():
        if name not in settable:
            problem = f"is not among the variables that can be set: {_listing(settable, name)}."
            raise invalid_keys({f"parameters.{name}": problem})
        if expected := _mismatch(settable[name], value):
            raise invalid_keys({f"parameters.{name}": f"expected {expected}; got {value!r}."})
        starts.append((settable[name], value))
    return Wiring(command, measured, starts)


def unit_of(variable: Any) -> str:
    """Its own unit, or else that of its declared type."""
    return str(variable.unit or getattr(variable.declaredType, "unit", None) or "")


def _choose(key: str, name: str | None, allowed: dict[str, Any], usual: Collection[str]) -> Any:
    if name is None and len(usual) == 1:
        (name,) = usual
    if name is not None and name in allowed:
        return allowed[name]
    if not usual:
        problem = f"the FMU has no real, scalar {key}. Add one to the model and export it again."
    elif name is None:
        problem = f"name one of the FMU's {key}s: {_listing(usual)}."
    else:
        problem = f"'{name}' is not among the FMU's real, scalar {key}s: {_listing(usual, name)}."
    raise invalid_keys({key: problem})


def _listing(names: Collection[str], near: str = "") -> str:
    if len(names) <= _MOST_LISTED:
        return ", ".join(names) or "there are none"
    shown = get_close_matches(near[:100], names, _MOST_LISTED) or list(names)[:_MOST_LISTED]
    return f"{', '.join(shown)} and {len(names) - len(shown):,} more"


def _settable(variable: Any) -> bool:
    return (
        variable.start is not None
        and variable.variability != "constant"
        and variable.causality != "structuralParameter"
        and variable.type not in ("Binary", "Clock")
    )


def _mismatch(variable: Any, value: Value) -> str | None:
    """What the variable takes, if not this value. ctypes would convert or wrap it silently."""
    kind = variable.type
    if kind == "Boolean":
        return None if isinstance(value, bool) else "true or false"
    if kind == "String":
        return None if isinstance(value, str) else "text"
    if isinstance(value, bool | str):
        return "a number"
    if kind not in _REAL:
        bits = int(kind.partition("Int")[2]) if kind[-1].isdigit() else 32
        lowest = 0 if kind.startswith("U") else -(2 ** (bits - 1))
        if not isinstance(value, int) or not lowest <= value < lowest + 2**bits:
            return f"a whole number that fits {bits} bits"
    if variable.min is not None and value < float(variable.min):
        return f"at least {variable.min}"
    if variable.max is not None and value > float(variable.max):
        return f"at most {variable.max}"
    return None
