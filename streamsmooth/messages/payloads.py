"""From the bytes of a message to maps, lists and numbers."""

import json
from itertools import chain
from typing import Any

import msgspec

from streamsmooth.config import Limits
from streamsmooth.messages.drops import Refused, shown

_decode_json = msgspec.json.Decoder().decode
_decode_msgpack = msgspec.msgpack.Decoder().decode
_FIRST_NON_ASCII = 0x80  # MessagePack maps, lists and floats all start here or above
_CONTAINERS = frozenset({dict, list})
_MOST_BARE_ENTRIES = 10_000  # they have no stamps, so all fall on one step
_TEXT_MARKS = (b"\xef\xbb\xbf", b"\xff\xfe", b"\xfe\xff")


def decode(payload: bytes | bytearray | memoryview | str, limits: Limits) -> Any:
    """Decode JSON or MessagePack, told apart by the first byte. Raises `Refused`."""
    if len(payload) > limits.payload_bytes:
        raise Refused("too_large", f"{len(payload)} bytes; see limits.payload_bytes")
    data = payload.encode(errors="replace") if isinstance(payload, str) else bytes(payload)
    if not data:
        raise Refused("empty", "the payload is empty")
    try:
        if data[0] < _FIRST_NON_ASCII or data.startswith(_TEXT_MARKS):
            value = _from_json(data)
            # Maps side by side in the outermost list add only one level between them.
            siblings = list(map(type, value)).count(dict) - 1 if type(value) is list else 0
            may_be_deep = data.count(b"{") + data.count(b"[") - siblings > limits.nesting
        else:
            value, may_be_deep = _decode_msgpack(data), len(data) > limits.nesting
    except RecursionError:
        raise Refused("too_deep", "see limits.nesting") from None
    except (ValueError, TypeError, OverflowError, msgspec.DecodeError):
        raise Refused("unreadable", f"neither JSON nor MessagePack: {shown(data[:60])}") from None
    if type(value) is list:
        _check_length(value, limits)
    if may_be_deep and is_deeper(value, limits.nesting):
        raise Refused("too_deep", "see limits.nesting")
    return value


def _check_length(entries: list[Any], limits: Limits) -> None:
    """Each entry costs as much as a message, however few its bytes."""
    if len(entries) > limits.readings:
        raise Refused("too_large", f"a list of {len(entries):,} entries; see limits.readings")
    if len(entries) > _MOST_BARE_ENTRIES:
        bare = len(entries) - list(map(type, filter(None, entries))).count(dict)
        if bare > _MOST_BARE_ENTRIES:
            problem = f"a list of {bare:,} entries without fields"
            raise Refused("too_large", f"{problem}; at most {_MOST_BARE_ENTRIES:,} are taken")


def _from_json(data: bytes) -> Any:
    try:
        return _decode_json(data)
    except msgspec.DecodeError:
        # Devices also send NaN, Infinity and byte-order marks, which only the slow parser takes.
        return json.loads(data)


def is_deeper(value: Any, limit: int) -> bool:
    level = [value]
    for _ in range(limit + 1):
        if _CONTAINERS.isdisjoint(map(type, level)):
            return False
        inside = (
            item.values() if type(item) is dict else item
            for item in level
            if type(item) in _CONTAINERS
        )
        level = list(chain.from_iterable(inside))
    return True
