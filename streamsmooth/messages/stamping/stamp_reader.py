"""A sensor's stamps, from one field or from several.

Two kinds of stamp stand for more than one instant: a time of day, and a local time in the hour that
repeats when summer time ends. The instant is then the one nearest to the message's arrival, or for
want of that, the one that best continues its stream.
"""

from collections.abc import Sequence
from datetime import UTC, datetime, tzinfo
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.config import Sensor
from streamsmooth.config.section import as_list
from streamsmooth.errors import ConfigError
from streamsmooth.messages.drops import Refused
from streamsmooth.messages.stamping import dates
from streamsmooth.messages.stamping.stamps import (
    LATEST,
    parse_iso_stamps,
    parse_origin,
    parse_stamp,
    parse_stamps,
    zone_of,
)

_HOUR, _DAY = 3600 * 10**6, dates.SECONDS_PER_DAY * 10**6
_MOST_STREAMS = 100_000

Recent = dict[str | None, tuple[int, int]]
"""Each stream's last stamp and the step to it. Under None is the last time of day of any."""


def check_stamp_keys(sensor: Sensor, place: str) -> None:
    zone_of(sensor, place)
    units, fields = as_list(sensor.time_unit), as_list(sensor.time)
    if units and len(units) != max(len(fields), 1):
        raise ConfigError(f"{place}.time_unit", "needs one unit for each field of `time`.")
    try:
        parse_origin(sensor.time_origin)
    except ValueError:
        problem = 'is not a date. Write one like "2001-01-01".'
        raise ConfigError(f"{place}.time_origin", problem) from None


class StampReader:
    """Reads stamps as microseconds. `unit` stands in for a `time_unit` that the sensor lacks."""

    def __init__(self, sensor: Sensor, unit: str | None, recent: Recent) -> None:
        self._origin = parse_origin(sensor.time_origin)
        self._units: list[str] = as_list(sensor.time_unit or unit)
        self._unit = self._units[0] if self._units else "s" if sensor.time_origin else None
        self._form, self._zone, self._recent = sensor.time_format, zone_of(sensor), recent
        self._is_undated = bool(self._form and not dates.has_date(self._form))
        self.spelling = (*self._units, self._form, self._zone, self._origin)

    def read(self, cell: Any, stream: str, now: float | None) -> int:
        """Raises `Refused`."""
        try:
            t = parse_stamp(cell, self._unit, self._form, self._zone)
        except ValueError as error:
            raise Refused("no_time" if _is_blank(cell) else "unreadable", str(error)) from None
        if t < _DAY and (self._is_undated or (type(cell) is str and ":" in cell[:3])):
            return self._on_its_day(cell, stream, now)
        if self._zone is not UTC:
            t = self._in_its_hour(t, cell, stream, now)
        return t + self._origin

    def read_parts(self, cells: Sequence[Any], stream: str, now: float | None) -> int:
        """Parts with a unit each are added up. Others are joined as text."""
        if any(map(_is_blank, cells)):
            raise Refused("no_time", "a part of the stamp is missing")
        if not self._units:
            return self.read(dates.as_text(cells, self._form), stream, now)
        try:
            rest = sum(map(parse_stamp, cells[1:], self._units[1:]))
        except ValueError as error:
            raise Refused("unreadable", str(error)) from None
        return self.read(cells[0], stream, now) + rest

    def read_columns(
        self, columns: Sequence[Any], streams: Sequence[str] | str, now: float | None = None
    ) -> NDArray[np.int64]:
        """The stamps of many rows, from a column for each part. `LATEST` where there is none."""
        if len(columns) == 1 and not self._form and (t := self._at_once(columns[0])) is not None:
            return np.where(t == LATEST, LATEST, t + self._origin) if self._origin else t
        lists = [c.tolist() if _is_numbers(c) else c for c in columns]
        cells = lists[0] if len(lists) == 1 else zip(*lists, strict=True)
        read = self.read if len(lists) == 1 else self.read_parts
        names = [streams] * len(lists[0]) if isinstance(streams, str) else streams
        stamps = []
        for cell, name in zip(cells, names, strict=True):
            try:
                stamps.append(read(cell, name, now))
            except Refused:
                stamps.append(LATEST)
        return np.array(stamps, np.int64)

    def _at_once(self, cells: Any) -> NDArray[np.int64] | None:
        if _is_numbers(cells):
            return parse_stamps(cells, self._unit)
        return parse_iso_stamps(cells) if self._zone is UTC else None

    def _on_its_day(self, cell: Any, stream: str, now: float | None) -> int:
        """Without an arrival time, days count from the first midnight, or from the origin."""
        clock = parse_stamp(cell, None, self._form)
        if now is not None:
            if self._form or (offset := dates.clock_offset(cell)) is None:
                offset = datetime.fromtimestamp(now, self._zone).utcoffset()
            clock, near = clock - round(offset.total_seconds() * 1e6 if offset else 0), now * 1e6
        else:
            clock += self._origin
            near = (self._recent.get(stream) or self._recent.get(None) or (clock, 0))[0]
        t = clock if clock - self._origin >= _DAY else clock + round((near - clock) / _DAY) * _DAY
        self._remember(stream, t)
        self._recent[None] = t, 0
        return t

    def _in_its_hour(self, t: int, cell: Any, stream: str, now: float | None) -> int:
        if _is_before_a_change(self._zone, t // _HOUR):
            second = parse_stamp(cell, self._unit, self._form, self._zone, is_second_pass=True)
            is_prompt = now is not None and abs(now * 1e6 - t) < 2 * _HOUR
            near = now * 1e6 if now and is_prompt else sum(self._recent.get(stream, (t, 0)))
            t = second if second > t and abs(second - near) < abs(t - near) else t
        self._remember(stream, t)
        return t

    def _remember(self, stream: str, t: int) -> None:
        last, step = self._recent.get(stream, (t, 0))
        if len(self._recent) > _MOST_STREAMS:
            self._recent.clear()
        step = t - last or step
        self._recent[stream] = t, step if abs(step) <= _HOUR else 0


@lru_cache(maxsize=256)
def _is_before_a_change(zone: tzinfo, hour: int) -> bool:
    try:
        before, after = (datetime.fromtimestamp((hour + k) * 3600, zone) for k in (0, 3))
    except (ValueError, OverflowError, OSError):
        return False
    return before.utcoffset() != after.utcoffset()


def _is_blank(cell: Any) -> bool:
    return bool(cell is None or (isinstance(cell, str) and not cell) or cell != cell)


def _is_numbers(cells: Any) -> bool:
    return isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu"
