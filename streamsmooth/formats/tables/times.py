"""Gives a table the stamps that the engine reads: ISO 8601, or numbers in its units."""

from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from itertools import count
from typing import Any

import numpy as np

from streamsmooth.formats.options import Wanted
from streamsmooth.formats.rows import Column, cells
from streamsmooth.formats.source import Source
from streamsmooth.formats.tables import date_cells
from streamsmooth.formats.tables.layout import split_unit
from streamsmooth.messages.columnar import row_count
from streamsmooth.messages.stamping.dates import clock_seconds
from streamsmooth.messages.stamping.stamps import (
    find_time_field,
    fold,
    parse_stamp,
    time_fields,
    unit_in_name,
)

_SECONDS_PER_UNIT = {"ns": 1e-9, "us": 1e-6, "μs": 1e-6, "ms": 1e-3, "min": 60, "h": 3600}
_EPOCH_SECONDS_FROM = 1e8  # the engine tells the unit of later stamps by their size
_SERIAL_DATES = (36_526, 54_789)  # the years 2000 to 2049, as spreadsheets count days
_SERIAL_EPOCH = np.datetime64("1899-12-30", "ms")

Steps = defaultdict[Any, "count[int]"]  # each stream's next step, kept from one log to the next
Respell = Callable[[Column], Column]


def name_columns(names: Sequence[str], wanted: Wanted) -> list[str]:
    """The headers, each without its unit where the config or the engine knows it only so."""
    taken = set(map(fold, names))
    has_time = bool(time_fields(names))
    bare_time = None if has_time else find_time_field([split_unit(name)[0] for name in names])

    def choose(name: str) -> str:
        bare = split_unit(name)[0]
        is_known = wanted.reads(bare) or bare == bare_time
        return bare if is_known and not wanted.reads(name) and fold(bare) not in taken else name

    return [choose(name) for name in names]


def next_steps(steps: Steps, labels: Sequence[Column], rows: int) -> Column:
    """Each row's number within its stream, which the columns of `labels` name."""
    names = zip(*map(cells, labels), strict=True) if labels else [None] * rows
    return np.array([next(steps[name]) for name in names], np.float64)


class Times:
    """Mends the time columns of one table, block by block. `units` maps each name to its unit."""

    def __init__(self, source: Source, units: Mapping[str, str], wanted: Wanted, steps: Steps):
        self._source, self._units, self._wanted, self._steps = source, units, wanted, steps
        self.names = [name for name in units if fold(name) in wanted.times]
        self._date = next((name for name in units if fold(name) == "date"), None)
        if not wanted.sensors or not all(sensor.time for sensor in wanted.sensors):
            self.names += self._find_time()
        self.has_format = any(sensor.time_format for sensor in wanted.sensors)
        self._is_spelt_out = any(type(s.time) is list or s.time_origin for s in wanted.sensors)
        self._respell: dict[str, Respell] = {}

    def mend(self, columns: dict[str, Column]) -> dict[str, Column]:
        if not self.names and not self._wanted.times:
            return {"time" if "t" in columns else "t": self._count_steps(columns), **columns}
        for name in () if self._is_spelt_out else self.names:
            column = self._with_date(name, columns)
            if name not in self._respell and any(c and c == c for c in cells(column[:1000])):
                self._respell[name] = self._choose(name, column)
            columns[name] = self._respell.get(name, _unchanged)(column)
        return columns

    def _find_time(self) -> list[str]:
        found = time_fields(name for name in self._units if not self._wanted.reads(name))
        if len(found) > 1 and self._wanted.sensors and not self.names:
            advice = " or ".join(f'time = "{name}"' for name in found)
            raise self._source.fault(f"several columns may be the time. Give the sensor {advice}.")
        return found

    def _with_date(self, name: str, columns: dict[str, Column]) -> Column:
        """The column, joined with the one named "date" if it holds only times of day."""
        column = columns[name]
        if self._date in (None, name) or self._date not in columns or not _are_times_of_day(column):
            return column
        days = cells(columns.pop(str(self._date)))
        return [f"{day} {clock}" for day, clock in zip(days, column, strict=True)]

    def _choose(self, name: str, column: Column) -> Respell:
        if self.has_format or any(sensor.time_unit for sensor in self._wanted.sensors):
            return _unchanged
        sample = [cell for cell in cells(column[:50]) if cell == cell and cell not in (None, "")]
        numbers = [cell for cell in sample if isinstance(cell, int | float)]
        if 2 * len(numbers) > len(sample):
            return self._choose_for_numbers(name, numbers[0])
        if _are_times_of_day(column):
            midnights = date_cells.Midnights()
            return _each(lambda c: c if (s := clock_seconds(c)) is None else midnights.unwrap(s))
        if 2 * sum(map(_is_stamp, sample)) > len(sample):
            return _unchanged
        spelling = date_cells.find_spelling(cells(column), self._source, name)
        return _each(lambda cell: date_cells.to_iso(cell, spelling)) if spelling else _unchanged

    def _choose_for_numbers(self, name: str, first: float) -> Respell:
        unit = fold(self._units[name])
        scale = None if unit_in_name(name) else _SECONDS_PER_UNIT.get(unit)
        if scale and (scale > 1 or abs(first) * scale < _EPOCH_SECONDS_FROM):
            return _each_number(lambda number: number * scale)
        if not unit and _SERIAL_DATES[0] <= first < _SERIAL_DATES[1]:
            if fold(name).startswith("date"):
                return _each_number(_serial_to_iso)
            self._source.note(
                f'column "{name}": {first} was read as seconds. If it is a spreadsheet\'s serial '
                'date, name the column "date". To silence this, set time_unit = "s".'
            )
        return _unchanged

    def _count_steps(self, columns: dict[str, Column]) -> Column:
        if not self._steps:
            self._explain_steps(columns)
        streams = [column for name, column in columns.items() if fold(name) in self._wanted.streams]
        return next_steps(self._steps, streams, row_count(columns))

    def _explain_steps(self, columns: dict[str, Column]) -> None:
        for name, column in columns.items():
            is_date = isinstance(column[0], str) and "-" in column[0][1:] and _is_stamp(column[0])
            is_date = is_date and fold(name) not in self._wanted.streams
            if is_date and not self._wanted.sensors:
                return
            if is_date:
                advice = f'If "{name}" is, add time = "{name}" to the sensor'
                raise self._source.fault(f"no column is plainly the time. {advice}.")
        self._source.note(
            f"no column of {', '.join(columns)} is plainly the time, so each row is one step: "
            't = 0, 1, 2... To use a column, add time = "NAME" to the sensor.'
        )


def _unchanged(column: Column) -> Column:
    return column


def _each(change: Callable[[Any], Any]) -> Respell:
    return lambda column: [change(cell) for cell in cells(column)]


def _each_number(change: Callable[[float], Any]) -> Respell:
    return _each(lambda cell: change(cell) if isinstance(cell, int | float) else cell)


def _serial_to_iso(days: float) -> str | float:
    if not abs(days) < 1e6:
        return days if days != days else f"day {days}"
    return str(_SERIAL_EPOCH + np.timedelta64(round(days * 86_400_000), "ms"))


def _are_times_of_day(column: Column) -> bool:
    sample = column[:50]
    return 2 * sum(clock_seconds(cell) is not None for cell in sample) > len(sample)


def _is_stamp(cell: object) -> bool:
    try:
        parse_stamp(cell)
    except ValueError:
        return False
    return True
