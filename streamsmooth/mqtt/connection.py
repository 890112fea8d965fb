"""One connection to the broker: the login, the keep-alive, subscribing, and the goodbye.

A connection is never reopened, and it resends nothing. What must outlive it is kept by its user,
who also decides when it reads.
"""

import asyncio
from collections.abc import Callable, Sequence
from itertools import cycle
from typing import Any, NamedTuple

from streamsmooth.mqtt import faults
from streamsmooth.mqtt.codec import encode
from streamsmooth.mqtt.codec.decoder import Decoder
from streamsmooth.mqtt.codec.packets import (
    LARGEST_COUNT,
    LARGEST_PACKET,
    Ack,
    ConnAck,
    Disconnect,
    Kind,
    Packet,
    PingResp,
    Property,
    ProtocolError,
    Received,
    SubAck,
    Version,
)
from streamsmooth.mqtt.endpoint import Endpoint
from streamsmooth.mqtt.transport import Transport, open_transport

RECEIVE_MAXIMUM = 10_000  # unacknowledged messages that an MQTT 5 broker may send
HEADER_BYTES = 2 * LARGEST_COUNT  # allowed for a topic and properties
# An MQTT 5 broker discards what is larger without a word. Up to here, the excess can be counted.
LEAST_MAXIMUM_PACKET = 16_000_000
FILTERS_AT_ONCE = 8  # AWS takes no more
ANSWER_SECONDS = 10.0
CLOSE_SECONDS = 2.0


class Session(NamedTuple):
    """Who connects."""

    client_id: str
    persistent: bool = False
    will: tuple[str, bytes] | None = None  # a topic and a payload, retained
    payload_bytes: int = 0  # a longer payload may arrive cut short, but still longer than this


class Connection:
    """Set `on_received`, `on_unblocked` and `on_ended` to hear from it."""

    def __init__(self, endpoint: Endpoint, session: Session, version: Version) -> None:
        self.version = version
        self.offer: dict[int, int] = {}  # an MQTT 5 broker's limits, by `Property`
        self.resumed = False  # whether the broker still had the session
        self.pings = self.pongs = 0
        self.on_received: Callable[[Received], None] = lambda _: None
        self.on_unblocked: Callable[[], None] = lambda: None
        self.on_ended: Callable[[Exception], None] = lambda _: None
        self._endpoint, self._session = endpoint, session
        self._decoder = Decoder(version, session.payload_bytes + HEADER_BYTES)
        self._loop = asyncio.get_running_loop()
        self._transport: Transport | None = None
        self._answer: asyncio.Future[Any] = self._loop.create_future()
        self._ended: asyncio.Future[Exception] = self._loop.create_future()
        self._packet_ids, self._awaited_id = cycle(range(1, LARGEST_COUNT + 1)), -1
        self._put_off: list[Received] = []  # came with the CONNACK, or as reading was stopped
        self._accepted = self._awaits_pong = False
        self._reading = True
        self._timer: asyncio.TimerHandle | None = None

    @property
    def is_open(self) -> bool:
        return self._transport is not None

    @property
    def is_blocked(self) -> bool:
        return self._transport is not None and self._transport.is_full

    async def open(self) -> None:
        """Connect and log in. Nothing more is read until `set_reading`."""
        endpoint, session = self._endpoint, self._session
        password, tls = await asyncio.to_thread(endpoint.credentials)
        login = encode.connect(
            self.version,
            session.client_id,
            keepalive=endpoint.keepalive,
            clean=not session.persistent,
            username=endpoint.settings.username,
            password=password,
            will=session.will,
            session_expiry=endpoint.session_expiry * session.persistent,
            receive_maximum=RECEIVE_MAXIMUM,
            maximum_packet_size=min(
                max(self._decoder.largest, LEAST_MAXIMUM_PACKET), LARGEST_PACKET
            ),
        )
        try:
            async with asyncio.timeout(ANSWER_SECONDS):
                self._transport = await open_transport(endpoint.address, tls, self)
        except TimeoutError:
            raise faults.Lost("nothing answered. Check the host and port in mqtt.url.") from None
        except OSError as error:
            raise faults.from_os_error(error) from None
        self.send(login)
        if not await self._answered(ANSWER_SECONDS):  # as some brokers treat a version they lack
            raise faults.HungUp("the broker did not answer. Check mqtt.url and mqtt.version.")

    async def subscribe(self, filters: Sequence[str]) -> bytes:
        """Subscribe at QoS 1, and return the broker's code for each filter."""
        codes = b""
        for part in _in_parts(filters):
            self._answer, self._awaited_id = self._loop.create_future(), next(self._packet_ids)
            self.send(encode.subscribe(self.version, self._awaited_id, part))
            patience = 10  # time in which nothing is read does not count
            while not await self._answered(ANSWER_SECONDS / 10):
                if not (patience := patience - self._reading):
                    raise faults.Lost(f"the broker gave no answer about {part[0]}.")
            codes += self._answer.result()
        return codes

    def unsubscribe(self, filters: Sequence[str]) -> None:
        """No answer is awaited, as rumqttd gives none in a resumed session."""
        for part in _in_parts(filters):
            self.send(encode.unsubscribe(self.version, next(self._packet_ids), part))

    async def lost(self) -> Exception:
        """Wait until the connection ends, and say why it did."""
        return await asyncio.shield(self._ended)

    def send(self, packets: bytes) -> None:
        if self._transport and packets:
            self._transport.write(packets)

    def ping(self) -> None:
        self.pings += 1
        self.send(encode.PINGREQ)

    def set_reading(self, wanted: bool) -> None:
        """While nothing is read, TCP holds the broker back."""
        if wanted != self._reading:
            self._reading, self._awaits_pong = wanted, False
            if self._transport:
                self._transport.set_reading(wanted)
            if wanted and self._put_off:
                self._loop.call_soon(self.on_bytes, b"")

    def gather(self) -> None:
        """Let packets collect for a moment, as each wake-up costs as much as ten of them."""
        if self._transport:
            self._transport.gather()

    async def close(self) -> None:
        """Say goodbye, so that the broker drops the will."""
        if self.is_open and self._accepted:
            self.send(encode.DISCONNECT)
            # The broker hangs up once it has read it all. Closing first could reset the
            # connection, and the last acknowledgements with it.
            self.on_received = lambda _: None
            self.set_reading(True)
            await asyncio.wait([self._ended], timeout=CLOSE_SECONDS)
        self.abort()

    def abort(self, fault: Exception | None = None) -> None:
        if not self._ended.done():
            self._ended.set_result(fault or faults.Lost("the connection was closed."))
        if self._timer:
            self._timer.cancel()
        if transport := self._transport:
            self._transport = None
            transport.socket.abort()
            self.on_ended(self._ended.result())

    def on_bytes(self, data: bytes) -> None:
        self._awaits_pong = False  # any packet will do, as the pong may be behind a backlog
        try:
            self._put_off.append(received := self._decoder.feed(data))
            if not self._accepted:
                self._on_connack(received.others)
            while self._put_off and self._reading and self.is_open:
                self.on_received(received := self._put_off.pop(0))
                for packet in received.others:
                    self._handle(packet)
        except ProtocolError as error:
            self.abort(faults.from_protocol_error(error, self._accepted))
        except Exception as error:  # asyncio would only log it, and we would connect again
            self.abort(error)

    def on_closed(self, error: Exception | None) -> None:
        self.abort(faults.from_close(error, self._accepted))

    def _on_connack(self, packets: list[Packet]) -> None:
        for packet in packets[:1]:
            if not isinstance(packet, ConnAck):
                raise ProtocolError("it does not start with a CONNACK")
            if packet.failure:
                self.abort(faults.from_connack(packet.failure))
                return
            self._accepted, self.resumed = True, packet.session_present
            self.offer = packet.properties
            self.set_reading(False)
            self._keep_alive_later()
            self._answer.set_result(None)

    def _handle(self, packet: Packet) -> None:
        if isinstance(packet, SubAck) and packet.packet_id == self._awaited_id:
            self._answer.set_result(packet.codes)
            self._awaited_id = -1
        elif isinstance(packet, Ack) and packet.kind is Kind.PUBREL:
            self.send(encode.ack(Kind.PUBCOMP, packet.packet_id))
        elif isinstance(packet, PingResp):
            self.pongs += 1
        elif isinstance(packet, Disconnect):
            self.abort(faults.from_disconnect(packet.failure))

    async def _answered(self, timeout: float) -> bool:
        either = [self._answer, self._ended]
        await asyncio.wait(either, timeout=timeout, return_when=asyncio.FIRST_COMPLETED)
        if self._ended.done() and not self._answer.done():
            raise self._ended.result()
        return self._answer.done()

    def _keep_alive(self) -> None:
        if self._awaits_pong and self._reading:
            self.abort(faults.Lost("the broker stopped answering (keep alive timeout)."))
            return
        self._awaits_pong = True
        self._keep_alive_later()
        self.ping()

    def _keep_alive_later(self) -> None:
        ours = self._endpoint.keepalive
        theirs = self.offer.get(Property.SERVER_KEEP_ALIVE) or ours
        self._timer = self._loop.call_later(min(ours, theirs), self._keep_alive)


def _in_parts(filters: Sequence[str]) -> list[Sequence[str]]:
    return [filters[i : i + FILTERS_AT_ONCE] for i in range(0, len(filters), FILTERS_AT_ONCE)]
