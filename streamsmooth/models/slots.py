"""The numbers that make up a reading.

Every reading is one row of floats with a *slot* for each field of each sensor, NaN where missing.
A sensor's slots lie together: its measured fields, the fields that carry their noise, its inputs,
and the fields that carry its parameters.
"""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from streamsmooth.config import Sensor, Systematic

Role = Literal["value", "sd", "variance", "rating", "input", "parameter", "count", "id", "score"]

READING_KEYS = frozenset(
    {"name", "topic", "time", "time_unit", "time_format", "time_zone", "stream", "units", "unknown"}
    | {"time_origin", "each", "signs", "where", "unless", "latency"}
)
"""The keys that say how to read a sensor's messages, which apply whatever the model."""


class Slot(NamedTuple):
    sensor: str
    field: str
    role: Role
    state: str | None = None  # what the field measures directly, or the input that it supplies


def slots_of(sensors: Sequence[Sensor]) -> tuple[Slot, ...]:
    return tuple(slot for sensor in sensors for slot in sensor_slots(sensor))


def sensor_slots(sensor: Sensor) -> list[Slot]:
    name = sensor.name
    slots = [Slot(name, field, "value", state) for state, field in sensor.measures.items()]
    slots += [Slot(name, field, "value") for field in sensor.fields]
    slots += [Slot(name, field, "sd") for field in _named_fields(sensor.sd)]
    slots += [Slot(name, field, "variance") for field in _named_fields(sensor.cov)]
    if isinstance(sensor.systematic, Systematic):
        noises = [*_named_fields(sensor.sd), *_named_fields(sensor.cov)]
        ratings = _named_fields(sensor.systematic.field)
        slots += [Slot(name, field, "rating") for field in ratings if field not in noises]
    slots += [Slot(name, field, "input", state) for state, field in sensor.supplies.items()]
    carried = (field for value in sensor.parameters.values() for field in _named_fields(value))
    slots += [Slot(name, field, "parameter") for field in dict.fromkeys(carried)]
    if sensor.type == "events":
        slots.append(Slot(name, sensor.count or "count", "count"))
    if sensor.id:
        slots.append(Slot(name, sensor.id, "id"))
    if sensor.score:
        slots.append(Slot(name, sensor.score, "score"))
    return slots


def parameter_slots(sensor: Sensor) -> dict[str, int]:
    """For each field that carries a parameter, its place among the sensor's slots."""
    return {s.field: i for i, s in enumerate(sensor_slots(sensor)) if s.role == "parameter"}


def slot_ranges(sensors: Sequence[Sensor]) -> list[range]:
    """Which slots belong to each sensor."""
    ranges, first = [], 0
    for sensor in sensors:
        ranges.append(range(first, first := first + len(sensor_slots(sensor))))
    return ranges


def _named_fields(value: object) -> list[str]:
    entries = value if isinstance(value, list) else [value]
    return list(dict.fromkeys(entry for entry in entries if isinstance(entry, str)))
