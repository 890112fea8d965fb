"""A stream of bytes to the broker: TCP, with TLS and WebSockets on top if the URL asks for them."""

import asyncio
import ssl
from collections.abc import Callable
from typing import Protocol, cast

from wsproto import ConnectionType, WSConnection, events
from wsproto.connection import ConnectionState
from wsproto.utilities import RemoteProtocolError

from streamsmooth.mqtt.endpoint import Address
from streamsmooth.mqtt.faults import Lost

CHUNK_BYTES = 131_072
GATHER_SECONDS = 0.002


class Receiver(Protocol):
    on_unblocked: Callable[[], None]

    def on_bytes(self, data: bytes) -> None: ...
    def on_closed(self, error: Exception | None) -> None: ...


class Transport(asyncio.BufferedProtocol):
    socket: asyncio.Transport

    def __init__(self, receiver: Receiver) -> None:
        self.is_full = False  # bytes wait for the socket
        self._receiver = receiver
        self._buffer = memoryview(bytearray(CHUNK_BYTES))
        self._is_reading, self._is_gathering, self._has_more = True, False, False

    def set_reading(self, wanted: bool) -> None:
        self._is_reading = wanted
        self._regulate()

    def gather(self) -> None:
        """Read nothing for a moment, unless the last read shows that more is waiting."""
        if not self._is_gathering and not self._has_more:
            self._set_gathering(True)
            asyncio.get_running_loop().call_later(GATHER_SECONDS, self._set_gathering, False)

    def write(self, data: bytes) -> None:
        if not self.socket.is_closing():
            self.socket.write(data)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.socket = cast(asyncio.Transport, transport)

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        self._has_more = nbytes >= CHUNK_BYTES // 2
        self._take(self._buffer[:nbytes].tobytes())

    def pause_writing(self) -> None:
        self.is_full = True

    def resume_writing(self) -> None:
        self.is_full = False
        self._receiver.on_unblocked()

    def connection_lost(self, exc: Exception | None) -> None:
        self._receiver.on_closed(exc)

    def _take(self, data: bytes) -> None:
        self._receiver.on_bytes(data)

    def _set_gathering(self, is_gathering: bool) -> None:
        self._is_gathering = is_gathering
        self._regulate()

    def _regulate(self) -> None:
        if self.socket.is_closing():
            return
        if self._is_reading and not self._is_gathering:
            self.socket.resume_reading()
        else:
            self.socket.pause_reading()


class WebSocket(Transport):
    """wsproto passes a frame on in parts, so a huge one is never held whole."""

    def __init__(self, receiver: Receiver, address: Address) -> None:
        super().__init__(receiver)
        self._address, self._framing = address, WSConnection(ConnectionType.CLIENT)
        self._early: list[bytes] = []  # written before the handshake had ended

    def write(self, data: bytes) -> None:
        if self._framing.state is ConnectionState.CONNECTING:
            self._early.append(data)
        elif self._framing.state is ConnectionState.OPEN:
            self._send(events.BytesMessage(data))

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        super().connection_made(transport)
        host = self._address.authority
        origin = f"{'https' if self._address.uses_tls else 'http'}://{host}".encode("idna")
        headers = [(b"Origin", origin)]
        self._send(events.Request(host, self._address.path, [], headers, subprotocols=["mqtt"]))

    def _take(self, data: bytes) -> None:
        try:
            self._framing.receive_data(data)
            happened = list(self._framing.events())
        except RemoteProtocolError:
            happened = [events.RejectConnection()]
        if parts := [event.data for event in happened if isinstance(event, events.BytesMessage)]:
            self._receiver.on_bytes(b"".join(parts))
        for event in happened:
            if isinstance(event, events.AcceptConnection):
                self.write(b"".join(self._early))
            elif isinstance(event, events.Ping) and self._framing.state is ConnectionState.OPEN:
                self._send(event.response())
            elif isinstance(event, events.CloseConnection):
                self._receiver.on_closed(None)
            elif isinstance(event, events.RejectConnection):
                fix = "Check the scheme, port and path in mqtt.url."
                self._receiver.on_closed(Lost(f"no WebSocket was opened. {fix}"))

    def _send(self, event: events.Event) -> None:
        super().write(self._framing.send(event))


async def open_transport(
    address: Address, tls: ssl.SSLContext | None, receiver: Receiver
) -> Transport:
    transport = WebSocket(receiver, address) if address.uses_websockets else Transport(receiver)
    loop = asyncio.get_running_loop()
    await loop.create_connection(
        lambda: transport, address.host, address.port, ssl=tls, happy_eyeballs_delay=0.25
    )
    return transport
