"""MQTT's numbers, and the packets that a broker sends."""

from enum import IntEnum
from typing import NamedTuple

LARGEST_COUNT = 0xFFFF  # of packet ids, of seconds of keep-alive, and of bytes of text
LARGEST_PACKET = 268_435_455
FIRST_FAILURE = 0x80  # of the reason codes


class ProtocolError(Exception):
    """The bytes are not MQTT. The connection cannot go on."""


class Version(IntEnum):
    V311 = 4
    V5 = 5

    def __str__(self) -> str:
        return "5" if self is Version.V5 else "3.1.1"


class Kind(IntEnum):
    """A packet's first byte. That of a PUBLISH also holds its flags."""

    CONNECT = 0x10
    CONNACK = 0x20
    PUBLISH = 0x30
    PUBACK = 0x40
    PUBREC = 0x50
    PUBREL = 0x62
    PUBCOMP = 0x70
    SUBSCRIBE = 0x82
    SUBACK = 0x90
    UNSUBSCRIBE = 0xA2
    UNSUBACK = 0xB0
    PINGREQ = 0xC0
    PINGRESP = 0xD0
    DISCONNECT = 0xE0


class Property(IntEnum):
    """Those of MQTT 5's properties that this client reads or writes."""

    SESSION_EXPIRY = 0x11
    SERVER_KEEP_ALIVE = 0x13
    RECEIVE_MAXIMUM = 0x21
    MAXIMUM_QOS = 0x24
    RETAIN_AVAILABLE = 0x25
    MAXIMUM_PACKET_SIZE = 0x27


class Reason(IntEnum):
    """MQTT 5's reasons for a failure. Those of 3.1.1 are translated to them."""

    UNSPECIFIED_ERROR = 0x80
    MALFORMED_PACKET = 0x81
    PROTOCOL_ERROR = 0x82
    IMPLEMENTATION_SPECIFIC_ERROR = 0x83
    UNSUPPORTED_PROTOCOL_VERSION = 0x84
    CLIENT_IDENTIFIER_NOT_VALID = 0x85
    BAD_USER_NAME_OR_PASSWORD = 0x86
    NOT_AUTHORIZED = 0x87
    SERVER_UNAVAILABLE = 0x88
    SERVER_BUSY = 0x89
    BANNED = 0x8A
    SERVER_SHUTTING_DOWN = 0x8B
    BAD_AUTHENTICATION_METHOD = 0x8C
    KEEP_ALIVE_TIMEOUT = 0x8D
    SESSION_TAKEN_OVER = 0x8E
    TOPIC_FILTER_INVALID = 0x8F
    TOPIC_NAME_INVALID = 0x90
    PACKET_IDENTIFIER_IN_USE = 0x91
    PACKET_IDENTIFIER_NOT_FOUND = 0x92
    RECEIVE_MAXIMUM_EXCEEDED = 0x93
    TOPIC_ALIAS_INVALID = 0x94
    PACKET_TOO_LARGE = 0x95
    MESSAGE_RATE_TOO_HIGH = 0x96
    QUOTA_EXCEEDED = 0x97
    ADMINISTRATIVE_ACTION = 0x98
    PAYLOAD_FORMAT_INVALID = 0x99
    RETAIN_NOT_SUPPORTED = 0x9A
    QOS_NOT_SUPPORTED = 0x9B
    USE_ANOTHER_SERVER = 0x9C
    SERVER_MOVED = 0x9D
    SHARED_SUBSCRIPTIONS_NOT_SUPPORTED = 0x9E
    CONNECTION_RATE_EXCEEDED = 0x9F
    MAXIMUM_CONNECT_TIME = 0xA0
    SUBSCRIPTION_IDENTIFIERS_NOT_SUPPORTED = 0xA1
    WILDCARD_SUBSCRIPTIONS_NOT_SUPPORTED = 0xA2

    @classmethod
    def _missing_(cls, value: object) -> "Reason":
        return cls.UNSPECIFIED_ERROR

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")


class ConnAck(NamedTuple):
    failure: Reason | None
    session_present: bool
    properties: dict[int, int]  # those that are numbers


class Ack(NamedTuple):
    """A PUBREC or a PUBREL, or any acknowledgement of a PUBLISH that reports a failure."""

    kind: Kind
    packet_id: int
    failure: Reason | None = None


class SubAck(NamedTuple):
    """A SUBACK or an UNSUBACK."""

    packet_id: int
    codes: bytes  # for each filter, the QoS that was granted or a reason


class PingResp(NamedTuple):
    pass


class Disconnect(NamedTuple):
    failure: Reason | None


Packet = ConnAck | Ack | SubAck | PingResp | Disconnect
Publish = tuple[str | None, bytes, bool]  # a topic, or None if it is not UTF-8; payload; retained


class Received(NamedTuple):
    """The packets that one chunk completed. The two kinds that come in bulk are kept apart."""

    publishes: list[Publish]
    receipts: list[bytes]  # the packets that acknowledge those of them above QoS 0
    confirmed: list[int]  # the ids of this client's messages that the broker has taken
    others: list[Packet]
