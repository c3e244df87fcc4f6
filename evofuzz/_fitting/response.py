"""The free run of a low-order model, with its linear parameters solved by least squares.

Time is counted in samples here.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from evofuzz._fitting.records import Floats, Record


@dataclass(frozen=True)
class Form:
    """A family of models, all with a delay."""

    name: str
    lags: int
    integrating: bool = False
    zero: bool = False


FORMS = (
    Form("first order", 1),
    Form("integrating", 0, integrating=True),
    Form("second order", 2),
    Form("integrating with a lag", 1, integrating=True),
    Form("second order with a zero", 2, zero=True),
)


@dataclass(frozen=True)
class Shape:
    """The parameters that a response depends on nonlinearly."""

    form: Form
    at_rest: bool
    delay: float
    lag: float = 0.0
    damping: float = 1.0

    def den(self, period: float = 1.0) -> list[float]:
        lag = self.lag * period
        lags = ([1.0], [lag, 1.0], [lag**2, 2 * self.damping * lag, 1.0])[self.form.lags]
        return [*lags, 0.0] if self.form.integrating else lags

    def poles(self) -> list[complex]:
        poles: list[complex] = [0.0] if self.form.integrating else []
        if self.form.lags == 1:
            poles.append(-1 / self.lag)
        elif self.form.lags == 2:
            # Partial fractions need distinct poles.
            spread = (self.damping**2 - 1 or 1e-12) ** 0.5
            poles += [(-self.damping + side * spread) / self.lag for side in (1, -1)]
        return poles

    def size(self) -> int:
        """How many parameters it has, beyond those that every model has."""
        form = self.form
        return form.lags + form.zero + (0 if self.at_rest else form.lags + form.integrating)


def free_run(shape: Shape, records: list[Record]) -> tuple[Floats, list[Floats]]:
    """The best (numerator from its lowest power, offset), and each record's free run with them.

    Commands alone drive the run, and only fitted measurements set its parameters and start.
    """
    origin = records[0].command[0]
    tables, starts, reduced = [], [], []
    for record in records:
        table = _shared_columns(shape, record.command, origin)
        start = _start_columns(shape, len(record))
        known = np.column_stack([table, record.measurement])[record.fitted]
        weights = _solve(start[record.fitted], known)
        reduced.append(known - start[record.fitted] @ weights)
        tables.append(table)
        starts.append((start, weights))
    stacked = np.concatenate(reduced)
    linear = _solve(stacked[:, :-1], stacked[:, -1:])[:, 0]
    return linear, [
        table @ linear + start @ (weights[:, -1] - weights[:, :-1] @ linear)
        for table, (start, weights) in zip(tables, starts, strict=True)
    ]


def residuals(shape: Shape, records: list[Record]) -> Floats:
    """The free run's errors on the fitted samples."""
    runs = zip(records, free_run(shape, records)[1], strict=True)
    return np.concatenate([(record.measurement - run)[record.fitted] for record, run in runs])


def _shared_columns(shape: Shape, command: Floats, origin: float) -> Floats:
    poles, count = shape.poles(), len(command)
    modes = [_mode(pole, shape.delay, command - command[0]) for pole in poles]
    scale = shape.den()[0] * (poles[0] - poles[1] if len(poles) == 2 else 1)
    # An integrator turns a constant command into a ramp, where a lag turns it into a constant.
    steady = np.arange(count, dtype=float) if shape.form.integrating else np.ones(count)
    moved = (modes[0] - modes[1] if len(poles) == 2 else modes[0]) / scale
    columns = [moved.real + (command[0] - origin) * steady]
    if shape.form.zero:
        columns.append(((poles[0] * modes[0] - poles[1] * modes[1]) / scale).real)
    columns.append(0 * steady if shape.form.integrating and shape.at_rest else steady)
    return np.column_stack(columns)


def _mode(pole: complex, delay: float, command: Floats) -> NDArray[Any]:
    """The exact response of exp(-delay·s) / (s - pole) to a held command."""
    whole, fraction = divmod(delay, 1.0)
    newer, both = (np.expm1(pole * held) / pole if pole else held for held in (1 - fraction, 1))
    shift = min(int(whole) + 1, len(command))
    late = np.concatenate([np.zeros(shift), command[: len(command) - shift]])
    return np.asarray(lfilter([newer, both - newer], [1, -np.exp(pole)], late))


def _start_columns(shape: Shape, count: int) -> Floats:
    """The ways in which an unknown starting state shows."""
    columns = []
    for pole in shape.poles():
        if not pole or not shape.at_rest:
            mode = np.zeros(count)
            alive = min(count, int(40 / -pole.real) + 1) if pole else count
            decay = np.exp(pole * np.arange(alive))
            mode[:alive] = decay.imag if pole.imag < 0 else decay.real
            columns.append(mode)
    return np.column_stack(columns) if columns else np.zeros((count, 0))


def _solve(columns: Floats, targets: Floats) -> Floats:
    # Normal equations, since there are at most three columns and up to millions of rows.
    if not columns.shape[1]:
        return np.zeros((0, targets.shape[1]))
    gram = columns.T @ columns
    norms = np.sqrt(np.diag(gram))[:, None]
    norms[norms < 1e-100] = 1.0
    scaled = np.linalg.lstsq(gram / norms / norms.T, columns.T @ targets / norms, rcond=1e-11)[0]
    return np.asarray(scaled / norms)
