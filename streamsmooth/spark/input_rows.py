"""A user's DataFrame in the form that workers take, and the key that keeps a stream together.

The form is: `key`, the sort columns `order0`..., perhaps `now` in seconds, and then either
`payload` and `topic`, or `field0`... for just those fields that the config can read.
"""

from collections.abc import Sequence
from typing import NamedTuple

import msgspec
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sql
from pyspark.sql import types as kinds

from streamsmooth.config import Config, Sensor
from streamsmooth.config.section import as_list
from streamsmooth.errors import StreamsmoothError
from streamsmooth.messages.fields import SPACES, named_fields, stream_fields
from streamsmooth.messages.shapes import DEFAULT_STREAM
from streamsmooth.messages.stamping.stamps import time_fields
from streamsmooth.messages.topics import Topic
from streamsmooth.models.slots import slots_of
from streamsmooth.spark.selectors import DATES, find_field, require_field


class Readings(NamedTuple):
    frame: DataFrame
    order: list[str]  # its sort columns
    fields: list[str]  # the config's names for its field columns
    config: Config  # adjusted to stamps that Spark has already read


def prepare(
    frame: DataFrame,
    config: Config,
    order: str | Sequence[str],
    key: str | None,
    payload: str | None,
    arrival: str | None,
) -> Readings:
    names = [order] if isinstance(order, str) else order
    if not names:
        raise StreamsmoothError("order: it is empty. Name the column that puts readings in order.")
    sort = {f"order{i}": _number(frame, name, "order") for i, name in enumerate(names)}
    columns, fields = dict(sort), {}
    if key is not None:
        columns["key"] = require_field(frame, key, "key").text()
    else:
        columns["key"] = (
            _stream_of_topic(frame, config) if payload else _stream_of_row(frame, config)
        )
    if arrival is not None:
        columns["now"] = _number(frame, arrival, "arrival").cast("double")
    if payload:
        columns["payload"] = _bytes(frame, payload)
        columns["topic"] = _text(frame, "topic")
    else:
        fields = _readable_fields(frame, config)
        columns |= {f"field{i}": column for i, column in enumerate(fields.values())}
        sensors = [_allowing_dates(sensor, frame) for sensor in config.sensors]
        config = msgspec.structs.replace(config, sensors=sensors)
    selected = frame.select(*(column.alias(name) for name, column in columns.items()))
    return Readings(selected, list(sort), list(fields), config)


def _readable_fields(frame: DataFrame, config: Config) -> dict[str, Column]:
    """Leaving out the other columns spares the shuffle their weight."""
    slots = slots_of(config.sensors)
    measured = [slot.field for slot in slots]
    stamps = [*time_fields(frame.columns), *(f for s in config.sensors for f in named_fields(s))]
    labels = [slot.field for slot in slots if slot.role == "id"]
    labels += ["sensor", *(f for s in config.sensors for f in stream_fields(s))]
    fields = {
        name: field.as_name() if name in labels else field.plain()
        for name in (*measured, *stamps, *labels)
        if (field := find_field(frame, name))
    }
    has_events = any(sensor.type == "events" for sensor in config.sensors)
    if not (fields.keys() & measured or (has_events and fields)):
        raise StreamsmoothError(
            f"readings: none of the sensors' fields ({', '.join(measured)}) is among the columns "
            f"({', '.join(frame.columns)}). If a column holds whole messages, pass it as `payload`."
        )
    return fields


def _allowing_dates(sensor: Sensor, frame: DataFrame) -> Sensor:
    """A stamp that Spark holds as a date is no longer in the sensor's unit or format."""
    names = as_list(sensor.time) or time_fields(frame.columns)
    if not isinstance(sensor.time, list) and any(
        (field := find_field(frame, name)) and isinstance(field.kind, DATES) for name in names
    ):
        return msgspec.structs.replace(sensor, time_unit="s", time_format=None)
    return sensor


def _number(frame: DataFrame, name: str, argument: str) -> Column:
    column, kind = require_field(frame, name, argument)
    if isinstance(kind, DATES):
        if not isinstance(kind, kinds.TimestampType):  # UTC, not the session's zone
            column = sql.concat(column.cast("timestamp_ntz").cast("string"), sql.lit("Z"))
        return column.cast("timestamp").cast("double")
    if isinstance(kind, kinds.NumericType):
        return column
    raise StreamsmoothError(
        f'{argument}: the column "{name}" is {kind.simpleString()}, which would not sort by '
        "value. Cast it to a number or a timestamp."
    )


def _bytes(frame: DataFrame, name: str) -> Column:
    column, kind = require_field(frame, name, "payload")
    if isinstance(kind, kinds.BinaryType | kinds.StringType):
        return column.cast("binary")
    raise StreamsmoothError(
        f'payload: the column "{name}" is {kind.simpleString()}, not text or bytes. Cast it to a '
        "string, or leave `payload` out to read each row's columns."
    )


def _text(frame: DataFrame, name: str) -> Column:
    field = find_field(frame, name)
    return field.text() if field else sql.lit(None).cast("string")


def _stream_of_row(frame: DataFrame, config: Config) -> Column:
    """Where several fields name a stream, the first is enough to keep it together."""
    return _first_name([_text(frame, f) for s in config.sensors for f in stream_fields(s)[:1]])


def _stream_of_topic(frame: DataFrame, config: Config) -> Column:
    templates = [sensor.topic or "" for sensor in config.sensors]
    templates += filter(None, (output.marks for output in config.outputs))
    if not find_field(frame, "topic") or not all("{stream}" in topic for topic in templates):
        raise StreamsmoothError(
            "key: Spark cannot see which stream a payload belongs to. Give a `topic` column and "
            "{stream} in each of the config's topics, or pass `key`, a column with the stream."
        )
    patterns = (f"(?s)\\A{Topic(topic).pattern.pattern}\\z" for topic in templates)
    return _first_name([sql.regexp_extract(_text(frame, "topic"), p, 1) for p in patterns])


def _first_name(names: list[Column]) -> Column:
    ends = f"\\A[{SPACES}]+|[{SPACES}]+\\z"
    given = (sql.nullif(sql.regexp_replace(name, ends, ""), sql.lit("")) for name in names)
    return sql.coalesce(*given, sql.lit(DEFAULT_STREAM))
