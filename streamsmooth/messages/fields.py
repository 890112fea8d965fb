"""From the value of one field to the number in its slot."""

import hashlib
import math
from collections.abc import Mapping
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from streamsmooth.config import Sensor
from streamsmooth.messages.drops import Refused, shown
from streamsmooth.messages.stamps import fold
from streamsmooth.models import checks
from streamsmooth.models.slots import Slot, sensor_slots
from streamsmooth.native import Array

LONGEST_STREAM_NAME = 256

UNITS = {  # in metres, metres a second and degrees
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
    "g": 9.80665,
    "degrees": 1.0,
    "1e-7 degrees": 1e-7,
    "radians": 180 / math.pi,
}
_MISSING_TEXT = {"", "null", "none", "na", "n/a", "#n/a", "unknown", "unavailable"}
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
        self.is_plain = self.is_number and self.scale == 1.0 and not self.unknown

    def read(self, value: Any) -> float:
        if not self.is_number:
            return self._read_name(value)
        number = self._number(value)
        if number in self.unknown or math.isnan(number):
            return math.nan
        if not self.low <= number * self.scale <= self.high:
            raise Refused("unreadable", f"{self.slot.field} is out of range: {shown(value)}")
        return number * self.scale

    def read_column(self, cells: Any) -> Array:
        """`read` for a column, with infinity for each cell that it would refuse."""
        if not (isinstance(cells, np.ndarray) and cells.dtype.kind in "fiu" and self.is_number):
            return np.array([self._read_or_infinity(cell) for cell in cells], dtype=float)
        numbers: Array = cells.astype(float) * self.scale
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
                return math.nan if text.lower() in _MISSING_TEXT else float(text)
            is_switch = isinstance(value, bool) and self.slot.role != "input"
            if isinstance(value, float | int | Decimal | Real) and not is_switch:
                return float(value)
        except (ValueError, OverflowError):
            pass
        raise Refused("unreadable", f"{self.slot.field} is not a number: {shown(value)}")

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
    return [FieldReader(slot, sensor, geodetic=geodetic) for slot in slots]


def name_of(value: Any) -> str | None:
    """A field's value as a name: 7, 7.0 and "7" are one. None if it is missing."""
    if isinstance(value, str):
        return value or None
    if value is None or (isinstance(value, float) and math.isnan(value)):
        return None
    if isinstance(value, Real) and -1e40 < value < 1e40:  # type: ignore[operator]
        return str(int(value) if isinstance(value, float) and value.is_integer() else value)
    raise Refused("unreadable", f"{shown(value)} is not a name")


def find_key(field: str, keys: Mapping[Any, Any]) -> tuple[Any, str] | None:
    """Which of a map's keys holds `field`, and the rest of its path within that key's value."""
    if field in keys:
        return field, ""
    folded = {fold(key): key for key in reversed(list(keys))}
    if fold(field) in folded:
        return folded[fold(field)], ""
    head, _, rest = field.partition(".")
    if rest and (head in keys or fold(head) in folded):
        return head if head in keys else folded[fold(head)], rest
    return None


def follow(value: Any, path: str) -> Any:
    """What lies at a path such as "fix.x" or "axes.0" within `value`, or None."""
    while path:
        head, _, rest = path.partition(".")
        if isinstance(value, list) and head.isdecimal() and int(head) < len(value):
            value, path = value[int(head)], rest
        elif isinstance(value, Mapping) and (found := find_key(path, value)):
            value, path = value[found[0]], found[1]
        else:
            return None
    return value
