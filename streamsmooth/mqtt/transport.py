"""A stream of bytes to the broker: TCP, with TLS and WebSockets on top if the URL asks for them."""

import asyncio
import ssl
from typing import Protocol, cast

from wsproto import ConnectionType, WSConnection, events
from wsproto.connection import ConnectionState
from wsproto.utilities import RemoteProtocolError

from streamsmooth.mqtt.endpoint import Address
from streamsmooth.mqtt.faults import Lost

CHUNK_BYTES = 131_072


class Receiver(Protocol):
    def on_bytes(self, data: bytes) -> None: ...
    def on_room(self) -> None: ...
    def on_closed(self, error: Exception | None) -> None: ...


class Transport(asyncio.BufferedProtocol):
    socket: asyncio.Transport

    def __init__(self, receiver: Receiver) -> None:
        self.is_full = False  # bytes wait for the socket
        self._receiver = receiver
        self._buffer = memoryview(bytearray(CHUNK_BYTES))

    def write(self, data: bytes) -> None:
        if not self.socket.is_closing():
            self.socket.write(data)

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.socket = cast(asyncio.Transport, transport)

    def get_buffer(self, sizehint: int) -> memoryview:
        return self._buffer

    def buffer_updated(self, nbytes: int) -> None:
        self._receiver.on_bytes(self._buffer[:nbytes].tobytes())

    def pause_writing(self) -> None:
        self.is_full = True

    def resume_writing(self) -> None:
        self.is_full = False
        self._receiver.on_room()

    def connection_lost(self, exc: Exception | None) -> None:
        self._receiver.on_closed(exc)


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

    def buffer_updated(self, nbytes: int) -> None:
        try:
            self._framing.receive_data(self._buffer[:nbytes].tobytes())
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
