"""A part's state as JSON data, exact to the last bit."""

import math
from collections import deque
from typing import Any

import numpy as np
from pydantic import BaseModel, ConfigDict


class State(BaseModel):
    """Everything about one part that changes as it runs."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    type: str
    values: dict[str, Any]
    parts: dict[str, "State"] = {}


def encode(value: Any) -> Any:
    """Copy a value into JSON data. What JSON has no form for becomes `{kind: content}`."""
    if isinstance(value, np.generic):
        value = value.item()
    match value:
        case float() if not math.isfinite(value):
            return {"float": repr(value)}
        case None | bool() | int() | float() | str():
            return value
        case list():
            return [encode(item) for item in value]
        case tuple():
            return {"tuple": encode(list(value))}
        case dict():
            return {"dict": [encode(list(pair)) for pair in value.items()]}
        case deque():
            return {"deque": [encode(list(value)), value.maxlen]}
        case np.ndarray() if value.dtype.kind in "bif":
            return {"array": [value.dtype.name, list(value.shape), encode(value.ravel().tolist())]}
        case np.random.Generator():
            return {"generator": encode(value.bit_generator.state)}
    raise TypeError(
        f"a {type(value).__name__} cannot be saved. Keep state in numbers, text, lists, tuples, "
        "dicts, deques, numpy arrays and generators, or override save_state and restore_state"
    )


def decode(data: Any) -> Any:
    """The inverse of `encode`."""
    match data:
        case list():
            return [decode(item) for item in data]
        case {"float": text}:
            return float(text)
        case {"tuple": items}:
            return tuple(decode(items))
        case {"dict": pairs}:
            return dict(decode(pairs))
        case {"deque": [items, length]}:
            return deque(decode(items), length)
        case {"array": [dtype, shape, items]}:
            return np.array(decode(items), dtype=dtype).reshape(shape)
        case {"generator": state}:
            generator = np.random.default_rng(0)
            generator.bit_generator.state = decode(state)
            return generator
        case dict():
            raise ValueError(f"unknown kind of value {list(data)}")
    return data
