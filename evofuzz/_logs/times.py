"""Turning a time column into seconds: from numbers, clock times or dates."""

import math
import re
from contextlib import suppress
from datetime import date, datetime

import numpy as np

from evofuzz._logs.cells import Column, LogError, option
from evofuzz._logs.log import Floats

_DAY = 86400.0
SECONDS_IN = {
    name: seconds
    for seconds, names in {
        1e-9: "ns nsec nanos nanoseconds",
        1e-6: "us µs μs usec micros microseconds",
        1e-3: "ms msec millis millisecond milliseconds",
        1.0: "s sec secs second seconds",
        60.0: "min mins minute minutes",
        3600.0: "h hr hrs hour hours",
        _DAY: "d day days",
    }.items()
    for name in names.split()
}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_STAMP = re.compile(
    r"(?:(.{6,30}?)[ T_]+)??(\d{1,6}):([0-5]\d)(?::([0-5]\d|60))?([.,]\d+|:\d{3})?"
    r"\s*(?:([AP])\.?M\.?)?\s*(?:Z|UTC|GMT)?(?:([-+])(\d\d):?(\d\d)?)?",
    re.IGNORECASE,
)
_DATE = re.compile(r"(\d{1,4}|[a-z]{3,9})[-/., ]+(\d\d?|[a-z]{3,9})[-/., ]+(\d{1,4})[.,]?")


def is_stamped(column: Column) -> bool:
    """Whether the column holds clock times or dates, rather than numbers."""
    head = [cell.strip().lower() for cell in column.cells[:200] if cell.strip()]
    return 2 * sum(":" in cell or bool(_DATE.fullmatch(cell)) for cell in head) > len(head)


def from_numbers(column: Column, values: Floats, unit: str | None, notes: list[str]) -> Floats:
    """Scale by the given unit, the header's, or the only one that makes a recent epoch time."""
    known = values[np.isfinite(values)]
    if not known.size:
        return values
    last_word = re.split(r"[\s_/.]|(?<=[a-z])(?=[A-Z])", column.name)[-1].lower()
    unit = unit or column.unit.lower() or (last_word if last_word in SECONDS_IN else "")
    if not unit:
        epochs = (u for u in ("ms", "us", "ns") if 9e8 < known[0] * SECONDS_IN[u] < 4e9)
        if unit := next(epochs, ""):
            notes.append(
                f"'{column.name}' is read as {unit} since 1970. If it is not, give "
                f"{option('time_unit')}."
            )
    if unit and unit not in SECONDS_IN:
        raise LogError(
            f"the unit {unit!r} of '{column.name}' is not a known unit of time. Give "
            f"{option('time_unit')}, or the seconds between rows with {option('dt')}."
        )
    return np.asarray((values - known[0]) * SECONDS_IN[unit or "s"])


def from_stamps(column: Column, day_first: bool | None, unit: str | None) -> Floats:
    """Seconds from some origin, with NaN for each cell that is not a time."""
    with suppress(ValueError, TypeError):  # The quick way, for a column of clean ISO 8601.
        origin = datetime.fromisoformat(column.cells[0])
        return np.array(
            [(datetime.fromisoformat(c) - origin).total_seconds() for c in column.cells]
        )
    dates, clock, short = _split_stamps(column)
    dated = 2 * dates.count("") < len(dates)
    if dated:
        return _with_dates(column, dates, clock, day_first)
    cycle = _DAY
    if 2 * short > len(dates) and _is_minutes_and_seconds(column, unit):
        clock, cycle = _split_stamps(column, prefix="0:")[1], 3600.0
    known = np.isfinite(clock)
    steps = np.diff(clock[known], prepend=clock[known][:1])
    clock[known] += cycle * np.cumsum((steps < -0.75 * cycle) & (steps > -cycle))
    return clock


def _is_minutes_and_seconds(column: Column, unit: str | None) -> bool:
    unit = unit or column.unit.lower()
    if unit in ("mm:ss", "m:s", "min:s", "min:sec") or SECONDS_IN.get(unit) == 60:
        return True
    if unit in ("hh:mm", "h:m", "h:min") or SECONDS_IN.get(unit) == 3600:
        return False
    if any(re.search(r"\d[.,]\d", cell) for cell in column.cells):
        return True
    if any(cell.rstrip(". ").lower().endswith("m") for cell in column.cells):
        return False
    raise LogError(
        f"{column.quote(0)} is ambiguous: it may be hours:minutes or minutes:seconds. Give the "
        f"unit of its first part, h or min, with {option('time_unit')}."
    )


def _split_stamps(column: Column, prefix: str = "") -> tuple[list[str], Floats, int]:
    """Each cell's date and its seconds into that day, and how many clocks have only two parts."""
    dates, clock, short = [], [], 0
    for cell in column.cells:
        cell = cell.strip()[:100]
        if not (match := _STAMP.fullmatch(prefix + cell)):
            is_date = _DATE.fullmatch(cell.lower())
            dates.append(cell if is_date else "")
            clock.append(0.0 if is_date else math.nan)
            continue
        day, hour, minute, second, fraction, half, sign, zone_hour, zone_minute = match.groups()
        hours = int(hour) % 12 + 12 * (half in "Pp") if half else int(hour)
        seconds = 3600.0 * hours + 60 * int(minute) + float(second or 0)
        if fraction:
            seconds += float("." + fraction[1:])
        if sign:
            seconds -= int(sign + "60") * (60 * int(zone_hour) + int(zone_minute or 0))
        short += second is None
        dates.append(day or "")
        clock.append(seconds)
    return dates, np.array(clock), short


def _with_dates(column: Column, dates: list[str], clock: Floats, day_first: bool | None) -> Floats:
    """Read the dates both ways, and keep the way that the file proves."""
    readings = []
    for order in (True, False) if day_first is None else (day_first,):
        days = {text: _day_number(text, order) for text in set(dates)}
        numbers = np.array([days[text] for text in dates])
        readings.append((numbers - np.fmin.reduce(numbers)) * _DAY + clock)
    faults = [np.isnan(time).sum() + (np.diff(time) < 0).sum() for time in readings]
    if len(readings) == 2 and faults[0] == faults[1]:
        differing = np.flatnonzero(abs(readings[0] - readings[1]) > 1)
        if differing.size:
            raise LogError(
                f"{column.quote(differing[0])} is ambiguous: the day or the month may come first, "
                "and no other date settles it. Give --day-first or --month-first "
                "(day_first=True or False in Python)."
            )
    return np.asarray(readings[int(np.argmin(faults))])


def _day_number(text: str, day_first: bool) -> float:
    if not (match := _DATE.fullmatch(text.lower())):
        return math.nan
    first, second, third = match.groups()
    if first.isdigit() and len(first) == 4:
        year, month, day = first, second, third
    elif second.isalpha() or (day_first and first.isdigit()):
        day, month, year = first, second, third
    else:
        month, day, year = first, second, third
    try:
        month_number = _MONTHS.index(month[:3]) + 1 if month.isalpha() else int(month)
        return date(int(year) + 2000 * (len(year) < 3), month_number, int(day)).toordinal()
    except ValueError:
        return math.nan
