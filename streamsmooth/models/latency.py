"""A sensor's latency: its readings describe an instant that long before their stamps."""

import numpy as np
from msgspec.structs import replace

from streamsmooth.config import Config, Sensor
from streamsmooth.config.spans import MICROS_PER_SECOND, parse_span
from streamsmooth.errors import ConfigError
from streamsmooth.models.slots import slot_ranges
from streamsmooth.native import Array

_LONGEST = 366 * 86_400 * MICROS_PER_SECOND


def latency_of(sensor: Sensor, place: str = "sensor") -> int:
    """In microseconds. It is negative for a sensor whose stamps run early."""
    text, place = str(sensor.latency or "0s").strip(), f"{place}.latency"
    span = parse_span(text.removeprefix("-"), place)
    if span.in_steps or span.length > _LONGEST:
        raise ConfigError(place, 'must be a time of at most a year, such as "200ms".')
    return -span.length if text.startswith("-") else span.length


def latencies_of(config: Config) -> list[int]:
    return [latency_of(sensor, f"sensors[{i}]") for i, sensor in enumerate(config.sensors)]


def without_latency(config: Config) -> Config:
    return replace(config, sensors=[replace(sensor, latency=None) for sensor in config.sensors])


def backdated(config: Config, t: Array, y: Array, *, in_order: bool = False) -> tuple[Array, Array]:
    """Stamps (rows,) and values (..., rows, slots), with each reading at the instant it describes.

    A row splits into one for each latency among its sensors. They stay in the order of arrival,
    unless they are wanted `in_order` of time.
    """
    latencies = latencies_of(config)
    if not any(latencies):
        return t, y
    of_slot = np.repeat(latencies, [len(span) for span in slot_ranges(config.sensors)])
    distinct = np.array(list(dict.fromkeys(latencies)))
    is_own = of_slot == distinct[:, None]  # (latencies, slots)
    has_values = (~np.isnan(y)).reshape(-1, *y.shape[-2:]).any(axis=0) @ is_own.T
    has_values[:, 0] |= ~has_values.any(axis=1)  # an empty row is still counted, once
    rows, parts = has_values.nonzero()
    times = (np.rint(t[rows] * MICROS_PER_SECOND) - distinct[parts]) / MICROS_PER_SECOND
    order = np.argsort(times, kind="stable") if in_order else slice(None)
    values = np.where(is_own[parts[order]], y[..., rows[order], :], np.nan)
    return times[order], np.ascontiguousarray(values)
