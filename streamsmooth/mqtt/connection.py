"""One connection to the broker: a paho client, driven by the asyncio loop.

paho does the protocol, and the loop tells it when its socket is ready. Only the blocking opening
(name lookup, TCP, TLS, WebSocket upgrade) runs in a thread. A connection is never reopened, and
paho is never left to queue or resend: what must outlive a connection is kept by its user. Nor does
it run the keep-alive, as it would take a pause in reading for a dead broker.
"""

import asyncio
import socket
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from paho.mqtt import client as paho
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.enums import MQTTProtocolVersion as Version
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties
from paho.mqtt.reasoncodes import ReasonCode
from paho.mqtt.subscribeoptions import SubscribeOptions

from streamsmooth.mqtt import faults
from streamsmooth.mqtt.client import BufferedClient
from streamsmooth.mqtt.endpoint import Endpoint

RECEIVE_MAXIMUM = 10_000  # unacknowledged messages that an MQTT 5 broker may send
ANSWER_SECONDS = 15.0
CLOSE_SECONDS = 2.0


class Session(NamedTuple):
    """Who connects."""

    client_id: str
    persistent: bool = False
    will: tuple[str, bytes] | None = None  # a topic and a payload, retained


class Connection:
    """Set `client.on_message`, `client.on_publish` and the `after_` hooks to hear from it."""

    def __init__(self, endpoint: Endpoint, session: Session, version: Version) -> None:
        self.version = version
        self.client = _client(endpoint, session, version)
        self.offer: Properties | None = None  # an MQTT 5 broker's limits
        self.resumed = False  # whether the broker still had the session
        self.after_reading: Callable[[], None] = lambda: None
        self.after_blockage: Callable[[], None] = lambda: None
        self.is_blocked = False  # the socket is full, and bytes wait for it
        self._endpoint, self._session = endpoint, session
        self._loop = asyncio.get_running_loop()
        self._accepted = False
        self._answer: asyncio.Future[Any] = self._loop.create_future()
        self._ended: asyncio.Future[Exception] = self._loop.create_future()
        self._descriptor: int | None = None
        self._reading = self._awaits_pong = False
        self._timer: asyncio.TimerHandle | None = None

    @property
    def is_open(self) -> bool:
        return self._descriptor is not None

    async def open(self) -> None:
        """Connect and log in. Nothing more is read until `set_reading`."""
        try:
            await asyncio.to_thread(self._connect)
        except OSError as error:
            raise faults.from_os_error(error) from None
        if (opened := self.client.socket()) is None:
            raise self._fault(None)
        self._descriptor = opened.fileno()
        self.client.on_connect = self._on_connack
        self.client.on_subscribe = lambda _c, _u, _id, codes, _p: _resolve(self._answer, codes)
        self.client.on_disconnect = lambda _c, _u, _f, reason, _p: self._end(self._fault(reason))
        self.client.on_socket_close = lambda *_: self._leave_loop()
        self.client.on_socket_register_write = self._flush_soon
        self.flush()
        self.set_reading(True)
        try:
            async with asyncio.timeout(ANSWER_SECONDS):
                await self._answered()
        except TimeoutError:
            raise faults.Lost("the broker did not answer. Check the port in mqtt.url.") from None

    async def subscribe(self, filters: Sequence[str]) -> list[ReasonCode]:
        """Subscribe at QoS 1, and return the broker's verdict on each filter."""
        self._answer = self._loop.create_future()
        if self.version == Version.MQTTv5:
            once = SubscribeOptions.RETAIN_SEND_IF_NEW_SUB
            self.client.subscribe([(f, SubscribeOptions(1, retainHandling=once)) for f in filters])
        else:
            self.client.subscribe([(f, 1) for f in filters])
        verdicts: list[ReasonCode] = await self._answered()
        return verdicts

    async def lost(self) -> Exception:
        """Wait until the connection ends, and say why it did."""
        return await asyncio.shield(self._ended)

    def set_reading(self, wanted: bool) -> None:
        """While nothing is read, TCP holds the broker back."""
        if self._descriptor is None or wanted == self._reading:
            return
        self._reading, self._awaits_pong = wanted, False
        if wanted:
            self._loop.add_reader(self._descriptor, self._read)
            self._loop.call_soon(self._read)  # bytes may wait above the socket
        else:
            self._loop.remove_reader(self._descriptor)

    def flush(self) -> None:
        """Write what paho has queued, and go on when the socket has room for the rest."""
        if self._descriptor is None:
            return
        blocked = self.client.write_all()
        if self.is_open and blocked != self.is_blocked:
            self.is_blocked = blocked
            if blocked:
                self._loop.add_writer(self._descriptor, self.flush)
            else:
                self._loop.remove_writer(self._descriptor)
                self.after_blockage()

    async def close(self) -> None:
        """Say goodbye, so that the broker drops the will."""
        if self.is_open and self._accepted:
            self.client.say_goodbye()
            self.flush()
            # The broker hangs up once it has read it all. Closing first could reset the
            # connection, and the last acknowledgements with it.
            self.client.on_message = self.client.on_publish = None
            self.after_reading = lambda: None
            self.set_reading(True)
            await asyncio.wait([self._ended], timeout=CLOSE_SECONDS)
        self.abort()

    def abort(self) -> None:
        if self.is_open and (opened := self.client.socket()):
            self._leave_loop()
            opened.close()
        self._end(faults.Lost("the connection was closed."))

    def _connect(self) -> None:
        endpoint, options = self._endpoint, dict[str, Any]()
        if self.version == Version.MQTTv5:
            properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
            properties.ReceiveMaximum = RECEIVE_MAXIMUM
            if self._session.persistent:
                properties.SessionExpiryInterval = endpoint.session_expiry
            options = {"clean_start": not self._session.persistent, "properties": properties}
        address = endpoint.address
        self.client.connect(address.host, address.port, endpoint.keepalive, **options)
        if opened := self.client.socket():
            with socket.socket(fileno=socket.dup(opened.fileno())) as tcp:
                tcp.setblocking(False)
                tcp.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    async def _answered(self) -> Any:
        await asyncio.wait([self._answer, self._ended], return_when=asyncio.FIRST_COMPLETED)
        if not self._answer.done():
            raise self._ended.result()
        return self._answer.result()

    def _on_connack(
        self,
        _client: object,
        _data: object,
        flags: paho.ConnectFlags,
        reason: ReasonCode,
        offer: Properties | None,
    ) -> None:
        if reason.is_failure:
            self._end(faults.from_connack(reason))
            return
        self._accepted, self.resumed = True, flags.session_present
        self.offer = offer
        self.set_reading(False)
        self._keep_alive_later()
        _resolve(self._answer, None)

    def _read(self) -> None:
        self._awaits_pong = False  # any packet will do, as the pong may be behind a backlog
        while self._reading and self.client.read_packet():
            pass
        self.after_reading()
        if self._reading and self.client.has_unread():
            self._loop.call_soon(self._read)

    def _flush_soon(self, *_: object) -> None:
        self._loop.call_soon(self.flush)

    def _keep_alive(self) -> None:
        if self._awaits_pong and self._reading:
            self._end(faults.Lost("the broker stopped answering (keep alive timeout)."))
            self.abort()
            return
        self._awaits_pong = True
        self._keep_alive_later()
        self.client.ping()
        self.flush()

    def _keep_alive_later(self) -> None:
        ours = self._endpoint.keepalive
        theirs = getattr(self.offer, "ServerKeepAlive", 0) or ours
        self._timer = self._loop.call_later(min(ours, theirs), self._keep_alive)

    def _fault(self, reason: ReasonCode | None) -> Exception:
        if self._accepted and reason is not None:
            return faults.from_disconnect(reason)
        if self.client.tls_error:
            return faults.from_os_error(self.client.tls_error)
        return faults.from_silent_close()

    def _end(self, fault: Exception) -> None:
        _resolve(self._ended, fault)

    def _leave_loop(self) -> None:
        if self._descriptor is not None:
            self._loop.remove_reader(self._descriptor)
            self._loop.remove_writer(self._descriptor)
        if self._timer:
            self._timer.cancel()
        self._descriptor, self._reading, self.is_blocked = None, False, False


def _resolve(future: asyncio.Future[Any], result: object) -> None:
    if not future.done():
        future.set_result(result)


def _client(endpoint: Endpoint, session: Session, version: Version) -> BufferedClient:
    client = BufferedClient(
        CallbackAPIVersion.VERSION2,
        session.client_id,
        clean_session=None if version == Version.MQTTv5 else not session.persistent,
        protocol=version,
        transport="websockets" if endpoint.address.uses_websockets else "tcp",
        reconnect_on_failure=False,
        manual_ack=True,
    )
    client.max_inflight_messages = 0  # the outbox counts them
    client.ws_set_options(endpoint.address.path, endpoint.address.websocket_headers())
    client.username_pw_set(endpoint.settings.username, endpoint.password)
    if endpoint.tls:
        client.tls_set_context(endpoint.tls)
    if session.will:
        client.will_set(*session.will, qos=1, retain=True)
    return client
