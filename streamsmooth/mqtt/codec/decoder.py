"""From the broker's bytes to packets."""

from streamsmooth.mqtt.codec.packets import (
    FIRST_FAILURE,
    LARGEST_PACKET,
    Ack,
    ConnAck,
    Disconnect,
    Kind,
    PingResp,
    ProtocolError,
    Reason,
    Received,
    SubAck,
    Version,
)

_RECEIPTS = {2: b"\x40\x02", 4: b"\x50\x02"}  # PUBACK and PUBREC, by a PUBLISH's QoS bits
_NUMBER_BYTES = {0x11: 4, 0x13: 2, 0x21: 2, 0x22: 2, 0x27: 4}  # of a CONNACK's properties
_NUMBER_BYTES |= dict.fromkeys((0x24, 0x25, 0x28, 0x29, 0x2A), 1)
_STRINGS = dict.fromkeys((0x12, 0x15, 0x16, 0x1A, 0x1C, 0x1F), 1) | {0x26: 2}
_REFUSALS_OF_311 = {
    1: Reason.UNSUPPORTED_PROTOCOL_VERSION,
    2: Reason.CLIENT_IDENTIFIER_NOT_VALID,
    3: Reason.SERVER_UNAVAILABLE,
    4: Reason.BAD_USER_NAME_OR_PASSWORD,
    5: Reason.NOT_AUTHORIZED,
}


class Decoder:
    """Holds at most `largest` bytes of a packet, and a chunk.

    The rest of a larger PUBLISH is skipped as it comes. It is still reported, with its first
    `largest` bytes in place of a payload, so that it can be counted and acknowledged.
    """

    def __init__(self, version: Version, largest: int = LARGEST_PACKET) -> None:
        self.largest = largest
        self._has_properties = version is Version.V5
        self._unfinished = bytearray()
        self._needed = 0  # the size that `_unfinished` must reach to be worth another look
        self._to_skip = 0

    def feed(self, data: bytes) -> Received:
        """Raises `ProtocolError`, and nothing else."""
        received = Received([], [], [], [])
        if skipped := min(self._to_skip, len(data)):
            self._to_skip -= skipped
            data = data[skipped:]
        if self._unfinished:
            self._unfinished += data
            if len(self._unfinished) < self._needed:
                return received
            data = bytes(self._unfinished)
        try:
            end = self._split(data, received)
        except (IndexError, KeyError):
            raise ProtocolError("a packet is malformed") from None
        self._unfinished = bytearray(data[end:])
        self._to_skip += max(end - len(data), 0)
        return received

    def _split(self, data: bytes, received: Received) -> int:
        """Decode the whole packets, and return where the next one starts."""
        publishes, receipts, confirmed, _ = received
        has_properties, largest, size = self._has_properties, self.largest, len(data)
        position = self._needed = 0
        topic: str | None
        while position + 1 < size:
            first, length, start = data[position], data[position + 1], position + 2
            if length > 0x7F:
                try:
                    length, start = _varint(data, position + 1)
                except IndexError:
                    break
            end = start + length
            kept = end if length <= largest else start + largest
            if kept > size:
                self._needed = kept - position
                break
            if first == 0x40 and length == 2:
                confirmed.append(data[start] << 8 | data[start + 1])
            elif first & 0xF0 == 0x30:
                at = start + 2 + (data[start] << 8 | data[start + 1])
                try:
                    topic = data[start + 2 : at].decode()
                except UnicodeDecodeError:
                    topic = None
                if first & 6:
                    receipts.append(_RECEIPTS[first & 6] + data[at : at + 2])
                    at += 2
                if kept < end and at <= kept:
                    at = start
                elif has_properties:  # none of which matters here
                    at = sum(_varint(data, at)) if data[at] else at + 1
                if at > kept:
                    raise ProtocolError("a PUBLISH is malformed")
                publishes.append((topic, data[at:kept], first & 1 == 1))
            else:
                self._decode_other(first, data[start:kept], received)
            position = end
        return position

    def _decode_other(self, first: int, body: bytes, received: Received) -> None:
        others = received.others
        if first in (Kind.PUBACK, Kind.PUBREC, Kind.PUBREL, Kind.PUBCOMP):
            packet_id, failure = body[0] << 8 | body[1], _failure(body[2:3])
            # A PUBCOMP's only failure says that the broker has already finished with the message.
            if first == Kind.PUBCOMP or (first == Kind.PUBACK and not failure):
                received.confirmed.append(packet_id)
            else:
                others.append(Ack(Kind(first), packet_id, failure))
        elif first in (Kind.SUBACK, Kind.UNSUBACK):
            codes_at = sum(_varint(body, 2)) if self._has_properties else 2
            others.append(SubAck(body[0] << 8 | body[1], body[codes_at:]))
        elif first == Kind.CONNACK:
            # A broker that lacks MQTT 5 answers in 3.1.1.
            failure = (_REFUSALS_OF_311.get(body[1]) or Reason(body[1])) if body[1] else None
            properties = _numbers(body, 2) if self._has_properties and body[2:] else {}
            others.append(ConnAck(failure, body[0] & 1 == 1, properties))
        elif first == Kind.PINGRESP:
            others.append(PingResp())
        elif first == Kind.DISCONNECT:
            others.append(Disconnect(_failure(body[:1])))
        else:
            raise ProtocolError(f"no packet from a broker starts with 0x{first:02X}")


def _failure(code: bytes) -> Reason | None:
    return Reason(code[0]) if code and code[0] >= FIRST_FAILURE else None


def _varint(data: bytes, start: int) -> tuple[int, int]:
    """The number at `start`, and where it ends."""
    number = 0
    for place in range(4):
        number |= (data[start + place] & 0x7F) << 7 * place
        if data[start + place] < 0x80:
            return number, start + place + 1
    raise ProtocolError("a length has more than four bytes")


def _numbers(data: bytes, start: int) -> dict[int, int]:
    """The properties at `start` whose values are numbers."""
    length, at = _varint(data, start)
    numbers, end = {}, at + length
    while at < end:
        key, at = data[at], at + 1
        if size := _NUMBER_BYTES.get(key):
            numbers[key], at = int.from_bytes(data[at : at + size]), at + size
        else:
            for _ in range(_STRINGS[key]):
                at += 2 + (data[at] << 8 | data[at + 1])
    if at > min(end, len(data)):
        raise ProtocolError("a CONNACK is malformed")
    return numbers
