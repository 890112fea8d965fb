"""From the value of one field to the number in its slot."""

import hashlib
import math
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from streamsmooth.config import Sensor
from streamsmooth.config.section import as_list
from streamsmooth.messages.bounds import is_within
from streamsmooth.messages.coordinates import from_degrees_and_minutes, parse_angle
from streamsmooth.messages.drops import Refused, shown
from streamsmooth.messages.stamping.stamps import fold
from streamsmooth.models import checks
from streamsmooth.models.slots import Slot, sensor_slots
from streamsmooth.native import Array

LONGEST_STREAM_NAME = 256

UNITS = {  # in metres, metres a second, degrees, radians a second and pascals
    "m": 1.0,
    "km": 1e3,
    "cm": 1e-2,
    "mm": 1e-3,
    "feet": 0.3048,
    "ft": 0.3048,
    "miles": 1609.344,
    "nmi": 1852.0,
    "m/s": 1.0,
    "cm/s": 1e-2,
    "mm/s": 1e-3,
    "km/h": 1 / 3.6,
    "mph": 0.44704,
    "knots": 1852 / 3600,
    "ft/s": 0.3048,
    "ft/min": 0.3048 / 60,
    "m/s2": 1.0,
    "g": 9.80665,
    "rad/s": 1.0,
    "deg/s": math.pi / 180,
    "degrees/s": math.pi / 180,
    "Pa": 1.0,
    "hPa": 1e2,
    "kPa": 1e3,
    "degrees": 1.0,
    "degrees south": -1.0,
    "degrees west": -1.0,
    "1e-7 degrees": 1e-7,
    "1e-6 degrees": 1e-6,
    "1e-5 degrees": 1e-5,
    "semicircles": 180 / 2**31,
    "ddmm": 1.0,  # degrees and minutes, which no factor converts
    "radians": 180 / math.pi,
}
_MISSING_TEXT = {"", "null", "none", "na", "n/a", "#n/a", "unknown", "unavailable"}
_MISSING_TEXT |= {"-", "--", "---", "undefined", "nil"}
SPACES = "".join(filter(str.isspace, map(chr, range(0x3001))))
SPACES += "\0\u180e\u200b\u200c\u200d\u200e\u200f\u2060\ufeff"
_GEODETIC_RANGES = {"lat": (-90.0, 90.0), "lon": (-360.0, 360.0), "speed": (0.0, math.inf)}
_LARGEST = 1.7e308


class FieldReader:
    """Reads one slot: NaN if its field is missing, and `Refused` if it cannot be read."""

    def __init__(self, slot: Slot, sensor: Sensor, *, geodetic: bool) -> None:
        self.slot = slot
        self.scale = UNITS[sensor.units.get(slot.field, "m")] ** (1 + (slot.role == "variance"))
        unknown = sensor.unknown
        if isinstance(unknown, dict):
            unknown = unknown.get(slot.field)
        self.unknown = [] if unknown is None else np.atleast_1d(unknown).tolist()
        self.low, self.high = -_LARGEST, _LARGEST
        if slot.role in ("sd", "variance", "count"):
            self.low = 0.0
        elif geodetic and slot.state in _GEODETIC_RANGES:
            self.low, high = _GEODETIC_RANGES[slot.state]
            self.high = min(high, _LARGEST)
        names = sensor.categories if slot.role == "value" else None
        self.categories = {fold(name): float(i) for i, name in enumerate(names or ())}
        self.is_number = not self.categories and slot.role != "id"
        self._is_angle = geodetic and slot.state in ("lat", "lon")
        self._has_minutes = sensor.units.get(slot.field) == "ddmm"
        is_converted = self.scale != 1.0 or self._has_minutes
        self.is_plain = self.is_number and not (is_converted or self.unknown)

    def read(self, value: Any) -> float:
        if not self.is_number:
            return self._read_name(value)
        number = self._number(value)
        if number in self.unknown or math.isnan(number):
            return math.nan
        if self._has_minutes:
            number = from_degrees_and_minutes(number)
        if not self.low <= number * self.scale <= self.high:
            raise Refused("unreadable", f"{self.slot.field} is out of range: {shown(value)}")
        return number * self.scale

    def read_column(self, cells: Any) -> Array:
        """`read` for a column, with infinity for each cell that it would refuse."""
        if not (isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu" and self.is_number):
            return np.array([self._read_or_infinity(cell) for cell in cells], dtype=float)
        numbers: Array = cells.astype(float)
        if self.is_plain and is_within(numbers, self.low, self.high):
            return numbers
        numbers *= self.scale
        if self._has_minutes:
            numbers = from_degrees_and_minutes(numbers.clip(-_LARGEST, _LARGEST))
        for unknown in self.unknown:
            numbers[cells == unknown] = math.nan
        numbers[(numbers < self.low) | (numbers > self.high)] = math.inf
        return numbers

    def _read_or_infinity(self, value: Any) -> float:
        try:
            return self.read(value)
        except Refused:
            return math.inf

    def _number(self, value: Any) -> float:
        try:
            if value is None:
                return math.nan
            if isinstance(value, str) and "_" not in value:
                text = value.strip().replace("\N{MINUS SIGN}", "-")
                return math.nan if text.lower() in _MISSING_TEXT else self._from_text(text)
            is_switch = isinstance(value, bool) and self.slot.role != "input"
            if isinstance(value, float | int | Decimal | Real) and not is_switch:
                return float(value)
        except (ValueError, OverflowError):
            pass
        raise Refused("unreadable", f"{self.slot.field} is not a number: {shown(value)}")

    def _from_text(self, text: str) -> float:
        try:
            return float(text)
        except ValueError:
            if not self._is_angle:
                raise
            return parse_angle(text)

    def _read_name(self, value: Any) -> float:
        name = name_of(value)
        if name is None:
            return math.nan
        if not self.categories:
            digest = hashlib.blake2b(name.encode(errors="replace"), digest_size=6).digest()
            return float(int.from_bytes(digest))
        if fold(name) not in self.categories:
            raise Refused("unreadable", f"{self.slot.field} is no known category: {shown(value)}")
        return self.categories[fold(name)]


def field_readers(sensor: Sensor, place: str, *, geodetic: bool) -> list[FieldReader]:
    slots = sensor_slots(sensor)
    fields = [slot.field for slot in slots]
    for field, unit in sensor.units.items():
        checks.index_of(field, fields, f"{place}.units", "field")
        checks.index_of(unit, list(UNITS), f"{place}.units.{field}", "unit")
    for field in sensor.unknown if isinstance(sensor.unknown, dict) else ():
        checks.index_of(field, fields, f"{place}.unknown", "field")
    for field in sensor.signs:
        checks.index_of(field, fields, f"{place}.signs", "field")
    return [FieldReader(slot, sensor, geodetic=geodetic) for slot in slots]


def name_of(value: Any) -> str | None:
    """A field's value as a name: 7, 7.0 and "7" are one. None if it is missing."""
    if isinstance(value, str):
        return trimmed(value) or None
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    if isinstance(value, Real) and -1e40 < value < 1e40:  # type: ignore[operator]
        return str(int(value) if isinstance(value, float) and value.is_integer() else value)
    raise Refused("unreadable", f"{shown(value)} is not a name")


def trimmed(text: str) -> str:
    """Without spaces of any kind at either end, the invisible ones included."""
    return text.strip(SPACES)


def stream_fields(sensor: Sensor) -> list[str]:
    return ["stream"] if sensor.stream is None else as_list(sensor.stream)


def named_fields(sensor: Sensor) -> list[str]:
    """Every field that a sensor's keys name."""
    slots = [slot.field for slot in sensor_slots(sensor) if slot.role != "count" or sensor.count]
    others = (*sensor.signs.values(), *sensor.where, *sensor.unless)
    return [*slots, *as_list(sensor.time), *as_list(sensor.stream), *others]
