"""MCAP, in the order of logging: JSON and MessagePack channels, and ROS 2 NavSatFix and Imu."""

import math
import struct
from collections.abc import Iterator
from typing import Any

from mcap.exceptions import McapError
from mcap.reader import NonSeekingReader
from mcap_ros2.decoder import DecoderFactory

from streamsmooth.formats.readers import Batch, OpenLog, in_batches
from streamsmooth.formats.readers.fixes import fix_message
from streamsmooth.messages.items import Item, Message, Skipped

_NAV_SAT_FIX, _IMU = "sensor_msgs/msg/NavSatFix", "sensor_msgs/msg/Imu"


def read(log: OpenLog) -> Iterator[Batch]:
    return in_batches(_items(log))


def _items(log: OpenLog) -> Iterator[Item]:
    decoders: Any = DecoderFactory()
    passed_over: set[str] = set()
    # To a config without an IMU, its many samples would only be so many dropped readings.
    reads_imu = any(log.wanted.reads(letter + axis) for letter in "ag" for axis in "xyz")
    kinds = (_NAV_SAT_FIX, _IMU) if reads_imu else (_NAV_SAT_FIX,)
    for schema, channel, message in _records(log):
        now = message.log_time / 1e9
        if channel.message_encoding in ("json", "msgpack"):
            yield Message(message.data, channel.topic, now)
        elif schema and schema.name in kinds and schema.encoding == "ros2msg":
            try:
                decoded = decoders.decoder_for("cdr", schema)(message.data)
                fields = _imu(decoded) if schema.name == _IMU else _fix(decoded)
            except (McapError, ValueError, TypeError, AttributeError, struct.error) as error:
                yield Skipped("unreadable", f"a {schema.name} on {channel.topic}: {error}")
                continue
            if fields is None:
                yield Skipped("no_fix", "the receiver had no fix")
            else:
                yield Message(fix_message(fields, log.wanted).payload, channel.topic, now)
        elif channel.topic not in passed_over:
            passed_over.add(channel.topic)
            is_imu = schema and schema.name == _IMU and not reads_imu
            held = "an Imu that no sensor reads" if is_imu else "no JSON, NavSatFix or Imu"
            log.source.note(f"{channel.topic} holds {held}, and was left out.")


def _records(log: OpenLog) -> Iterator[Any]:
    """Read from the front, which also serves a file whose recorder died before the index."""
    with log.source.seekable() as file:
        try:
            yield from NonSeekingReader(file).iter_messages(log_time_order=False)
        except Exception as error:  # each decompressor has errors of its own
            if file.read(1):
                raise log.source.fault(f"not valid MCAP: {error!r}. Try `mcap recover`.") from None
            log.source.note("the file stops short. The messages before the cut were read.")


def _fix(message: Any) -> dict[str, Any] | None:
    if message.status.status < 0:
        return None
    fix = {"lat": message.latitude, "lon": message.longitude, "alt": message.altitude}
    if message.position_covariance_type:
        east_north_up = message.position_covariance[::4]
        fix |= zip(("lon_sd", "lat_sd", "alt_sd"), map(math.sqrt, east_north_up), strict=True)
    return fix | _stamp(message)


def _imu(message: Any) -> dict[str, Any]:
    """On the IMU's own axes. A driver marks what it lacks by a covariance that starts with -1."""
    fields = _stamp(message)
    for letter, name in (("a", "linear_acceleration"), ("g", "angular_velocity")):
        if getattr(message, f"{name}_covariance")[0] != -1:
            fields |= {letter + axis: getattr(getattr(message, name), axis) for axis in "xyz"}
    return fields


def _stamp(message: Any) -> dict[str, Any]:
    stamp = message.header.stamp
    return {"t": stamp.sec + round(stamp.nanosec / 1e9, 6)} if stamp.sec or stamp.nanosec else {}
