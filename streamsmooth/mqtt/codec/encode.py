"""The packets that a client sends."""

from collections.abc import Sequence

from streamsmooth.mqtt.codec.packets import Kind, Property, Version

PINGREQ = bytes([Kind.PINGREQ, 0])
DISCONNECT = bytes([Kind.DISCONNECT, 0])

_CLEAN_START, _PASSWORD, _USERNAME = 0x02, 0x40, 0x80
_RETAINED_WILL_AT_QOS_1 = 0x2C
_RETAINED_ONLY_IF_NEW = 0x10


def connect(
    version: Version,
    client_id: str,
    *,
    keepalive: int,
    clean: bool = True,
    username: str | None = None,
    password: str | None = None,
    will: tuple[str, bytes] | None = None,
    session_expiry: int = 0,
    receive_maximum: int = 0,
    maximum_packet_size: int = 0,
) -> bytes:
    """The last three are sent in MQTT 5 alone, unless they are 0. The will is retained."""
    numbers = [
        (Property.SESSION_EXPIRY, session_expiry, 4),
        (Property.RECEIVE_MAXIMUM, receive_maximum, 2),
        (Property.MAXIMUM_PACKET_SIZE, maximum_packet_size, 4),
    ]
    limits = b"".join(bytes([key]) + value.to_bytes(size) for key, value, size in numbers if value)
    flags, fields = _CLEAN_START * clean, [_text(client_id)]
    if will:
        flags |= _RETAINED_WILL_AT_QOS_1
        fields += [_properties(version), _text(will[0]), _binary(will[1])]
    for flag, text in ((_USERNAME, username), (_PASSWORD, password)):
        if text is not None:
            flags |= flag
            fields.append(_text(text))
    header = _text("MQTT") + bytes([version, flags]) + keepalive.to_bytes(2)
    return _packet(Kind.CONNECT, header, _properties(version, limits), *fields)


def subscribe(version: Version, packet_id: int, filters: Sequence[str]) -> bytes:
    """At QoS 1. In MQTT 5, a subscription that the session has brings no retained messages."""
    options = bytes([1 | _RETAINED_ONLY_IF_NEW * (version is Version.V5)])
    fields = (_text(topic_filter) + options for topic_filter in filters)
    return _packet(Kind.SUBSCRIBE, packet_id.to_bytes(2), _properties(version), *fields)


def unsubscribe(version: Version, packet_id: int, filters: Sequence[str]) -> bytes:
    fields = map(_text, filters)
    return _packet(Kind.UNSUBSCRIBE, packet_id.to_bytes(2), _properties(version), *fields)


def publish(
    version: Version, topic: str, payload: bytes, qos: int, retain: bool, packet_id: int
) -> bytes:
    """Written out in full, as every estimate passes through here."""
    name = topic.encode()
    middle = packet_id.to_bytes(2) if qos else b""
    if version == 5:
        middle += b"\0"
    first, size = 0x30 | qos << 1 | retain, len(name)
    length = 2 + size + len(middle) + len(payload)
    if 0x80 <= length < 0x4000:
        head = (first << 32 | (length & 0x7F | 0x80) << 24 | length >> 7 << 16 | size).to_bytes(5)
    else:
        head = bytes([first]) + _varint(length) + size.to_bytes(2)
    return b"".join((head, name, middle, payload))


def ack(kind: Kind, packet_id: int) -> bytes:
    return bytes([kind, 2]) + packet_id.to_bytes(2)


def _packet(kind: Kind, *fields: bytes) -> bytes:
    body = b"".join(fields)
    return bytes([kind]) + _varint(len(body)) + body


def _properties(version: Version, encoded: bytes = b"") -> bytes:
    return _varint(len(encoded)) + encoded if version is Version.V5 else b""


def _varint(number: int) -> bytes:
    digits = bytearray()
    while number > 0x7F:
        digits.append(number & 0x7F | 0x80)
        number >>= 7
    return bytes([*digits, number])


def _text(text: str) -> bytes:
    return _binary(text.encode(errors="surrogateescape"))  # a password may be any bytes


def _binary(data: bytes) -> bytes:
    return len(data).to_bytes(2) + data
