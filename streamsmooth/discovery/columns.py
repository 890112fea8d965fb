"""Which columns of a sample are the time, the stream and the things to track."""

import re
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from streamsmooth.config import Sensor
from streamsmooth.discovery.names import words_of
from streamsmooth.discovery.sample import Sample
from streamsmooth.errors import StreamsmoothError
from streamsmooth.messages.stamps import find_time_field, fold, time_fields
from streamsmooth.native import Array

MOST_VALUES = 6

_EPOCH_YEARS = (4e8, 4e9)  # 1982 to 2096, in seconds
_CLOCK_WORDS = {"time", "timestamp", "stamp", "millis", "micros", "seconds", "secs", "elapsed"}
_CLOCK_WORDS |= {"epoch", "date", "datetime", "year", "day", "tow", "ts", "tst", "t", "utc", "at"}
_STREAM_NAMES = re.compile(
    r"stream|id|mmsi|icao(24)?|imei|vin|callsign|tid|name"
    r"|(device|dev|vehicle|track|trip|ship|bus|car|node|unit|station|asset|tag|source|sensor|user)"
    r"( (id|name|eui|no))?"
)
_NOT_VALUES = {
    "id",
    "index",
    "seq",
    "sequence",
    "row",
    "unnamed",
    "step",
    "frame",
    "status",
    "mode",
}
_ERROR_WORDS = {
    "sd",
    "std",
    "stddev",
    "sigma",
    "err",
    "error",
    "accuracy",
    "var",
    "variance",
    "cov",
}
_TRUTH_WORDS = {"true", "truth", "ref", "gt"}
_LATITUDE, _LONGITUDE = {"lat", "latitude"}, {"lon", "lng", "long", "longitude"}
_HEIGHT = {"alt", "altitude", "ele", "elevation"}
_FRAMES = (("x", "y", "z"), ("east", "north", "up"), ("easting", "northing"))


@dataclass(frozen=True)
class Columns:
    measures: dict[str, str]  # axis = field
    kind: str  # "globe", "space" for axes that share one unit, or "values"
    time: str | None  # None for the arrival time
    time_unit: Literal["ms", "us"] | None
    stream: str | None
    topic: str | None
    unused: list[str]  # numbers that change, but are not tracked
    height: str | None  # on the globe, the field with the height

    def sensor(self, name: str, measures: dict[str, str], **keys: Any) -> Sensor:
        """A sensor of these fields, with every key that says how this log is spelt."""
        time = None if self.time == "t" else self.time
        spelling = {"topic": self.topic, "time_unit": self.time_unit, "stream": self.stream}
        return Sensor(name=name, measures=measures, **{"time": time, **spelling, **keys})


def find_columns(sample: Sample) -> Columns:
    if not sample.rows:
        raise StreamsmoothError("The log holds no readings. Check the path and the format.")
    numbers = {n: c for n in sample.names if _is_numeric(c := sample.numbers(n))}
    clock = _time(sample)
    values = [
        name
        for name, column in numbers.items()
        if name != clock and _is_value(name, column) and not _is_stream_name(name)
    ]
    measures, kind = _position(numbers, values)
    if not measures:
        steady = [n for n in numbers if n != clock and not _is_stream_name(n) and _is_quantity(n)]
        measures, kind = _axes(_fellows(sample, numbers, values or steady)), "values"
    if not measures:
        fields = ", ".join(repr(name[:40]) for name in sample.names[:20])
        raise StreamsmoothError(
            f"None of the log's fields ({fields}) is a measured number, so there is nothing "
            "to track. Write a config that names the field, and give it with -c."
        )
    sample = sample.having(measures.values())
    clock = _time(sample)
    if clock is None and not sample.has_arrivals:
        raise StreamsmoothError(
            "None of the log's fields is a time. Name the one that is `t`, or write a config "
            "whose sensor gives `time` and `time_format`."
        )
    topic = _topic({topic for topic in sample.topics if topic})
    first = sample.numbers(next(iter(measures.values())))
    stream = None if topic and "{stream}" in topic else _stream(sample, first, clock)
    unused = [name for name in values if name not in (*measures.values(), clock, stream)]
    heights = (name for name in unused if kind == "globe" and " ".join(words_of(name)) in _HEIGHT)
    height = next(heights, None)
    unused = [name for name in unused if name != height]
    return Columns(measures, kind, clock, _unit_of(clock or ""), stream, topic, unused, height)


def _is_numeric(column: Array) -> bool:
    return bool(np.isfinite(column).sum() > np.isinf(column).sum())


def _is_stream_name(name: str) -> bool:
    return bool(_STREAM_NAMES.fullmatch(" ".join(words_of(name))))


def _is_quantity(name: str) -> bool:
    return not set(words_of(name)) & (_NOT_VALUES | _ERROR_WORDS | _CLOCK_WORDS)


def _is_value(name: str, column: Array) -> bool:
    steps, words = np.diff(column[np.isfinite(column)]), set(words_of(name))
    is_counter = (steps == 1).all() or (name == "t" and (steps >= 0).all())
    is_clock = bool(words & _CLOCK_WORDS and np.mean(steps >= 0 if len(steps) else 0) > 0.95)
    return bool(steps.any()) and not (
        is_counter or is_clock or words & (_NOT_VALUES | _ERROR_WORDS)
    )


def _time(sample: Sample) -> str | None:
    """The plainly named field, unless another holds real dates and it does not."""
    ranks, plain = {}, find_time_field(sample.names)
    for name in sample.names:
        is_named = bool(time_fields([name]) or _CLOCK_WORDS & set(words_of(name)))
        is_text = any(isinstance(cell, str) and "-" in cell[1:] for cell in sample.cells(name)[:50])
        if not (is_named or is_text):
            continue
        seconds = sample.seconds(name)
        seconds = seconds[~np.isnan(seconds)]
        steps = np.diff(seconds)
        if 2 * len(seconds) <= len(sample.rows) or not steps.any():
            continue
        is_dated = is_text or _EPOCH_YEARS[0] < np.median(seconds) < _EPOCH_YEARS[1]
        is_made_up = name == "t" and (seconds == np.arange(len(seconds))).all()
        if name == plain or is_dated or (np.mean(steps > 0) > 0.9 and name not in ("T", "at")):
            is_plain = name == plain and not is_made_up
            ranks[name] = (is_dated, is_plain, not is_made_up, len(np.unique(seconds)))
    return max(ranks, key=ranks.__getitem__, default=None)


def _unit_of(clock: str) -> Literal["ms", "us"] | None:
    """A microcontroller counts from its start, so the size of its stamps tells nothing."""
    return "ms" if "millis" in words_of(clock) else "us" if "micros" in words_of(clock) else None


def _position(numbers: dict[str, Array], values: list[str]) -> tuple[dict[str, str], str]:
    def degrees(words: set[str], limit: float) -> list[str]:
        found = [
            name
            for name, column in numbers.items()
            if words & (own := set(words_of(name)))
            and not own & (_ERROR_WORDS | _TRUTH_WORDS)
            and np.nanmedian(np.abs(column)) <= limit
        ]
        return sorted(found, key=len)

    lat, lon = degrees(_LATITUDE, 90), degrees(_LONGITUDE, 360)
    # A position that stays while other values change is where a fixed station stands.
    if lat and lon and (not values or {lat[0], lon[0]} & set(values)):
        return {"lat": lat[0], "lon": lon[0]}, "globe"
    by_words = {" ".join(words_of(name)): name for name in values}
    for prefix in ("", "pos ", "position "):
        for frame in _FRAMES:
            found = {axis: by_words[prefix + axis] for axis in frame if prefix + axis in by_words}
            if len(found) > 1:
                return found, "space"
    return {}, ""


def _fellows(sample: Sample, numbers: dict[str, Array], values: list[str]) -> list[str]:
    """The most frequent fields; where there are topics, only those that come on the same ones."""
    seen = {name: np.isfinite(numbers[name]) for name in values}
    ranked = sorted(values, key=lambda n: (bool(_TRUTH_WORDS & set(words_of(n))), -seen[n].sum()))
    topics = {name: {sample.topics[i] for i in np.flatnonzero(seen[name])} for name in ranked}
    chosen = [
        name
        for name in ranked
        if topics[name] <= topics[ranked[0]]
        and (name == ranked[0] or not _TRUTH_WORDS & set(words_of(name)))
        and 20 * seen[name].sum() >= seen[ranked[0]].sum()
    ]
    return [name for name in values if name in chosen[:MOST_VALUES]]


def _axes(fields: list[str]) -> dict[str, str]:
    """A state's name for each field, clear of every other name that is published."""
    axes: dict[str, str] = {}
    taken = {"t", "stream", "output", "as_of", "final", "cov"}
    for field in fields:
        axis = "_".join(words_of(field)) or "value"
        while taken & (names := {axis + end for end in ("", "_sd", "_rate", "_rate_sd")}):
            axis += "_value"
        axes[axis] = field
        taken |= names
    return axes


def _stream(sample: Sample, values: Array, clock: str | None) -> str | None:
    """A field that splits the values into smoother series; or no rougher, if named like an id."""
    found = {}
    for name in sample.names:
        if fold(name) == "stream":
            return name
        is_named, cells = _is_stream_name(name), sample.cells(name)
        if name == clock or not (is_named or all(isinstance(cell, str) for cell in cells)):
            continue
        labels = np.array([str(cell) for cell in cells])
        if not 1 < len(set(labels)) <= len(labels) / 3 or any(map(_is_fraction, cells)):
            continue
        order = np.argsort(labels, kind="stable")
        is_within = labels[order][1:] == labels[order][:-1]
        apart, together = _roughness(np.diff(values)), _roughness(np.diff(values[order])[is_within])
        # Two sensors on one thing, or a column of states, must not tear a stream in two.
        if together < apart * (1.2 if is_named and fold(name) not in ("sensor", "source") else 0.5):
            found[name] = (together, not is_named)
    return min(found, key=found.__getitem__, default=None)


def _is_fraction(cell: object) -> bool:
    return isinstance(cell, float) and cell % 1 > 0


def _roughness(steps: Array) -> float:
    finite = steps[np.isfinite(steps)]
    return float(np.abs(finite).sum() / max(len(finite), 1))


def _topic(topics: Collection[str]) -> str | None:
    """One template for these topics, with {stream} at the level that differs the most."""
    depths = Counter(topic.count("/") for topic in topics).most_common(1)
    paths = [topic.split("/") for topic in sorted(topics) if topic.count("/") == depths[0][0]]
    levels = [set(level) for level in zip(*paths, strict=True)]
    if not levels:
        return None
    varied = max(range(len(levels)), key=lambda i: len(levels[i]))
    return "/".join(
        min(level) if len(level) == 1 else "{stream}" if i == varied else "+"
        for i, level in enumerate(levels)
    )
