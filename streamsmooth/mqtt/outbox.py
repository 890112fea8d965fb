"""Messages on their way to the broker, kept in order until it confirms them.

The outbox has a connection of its own. Its confirmations thus never wait behind incoming readings,
and the other connection can simply stop reading while the outbox is full. Its session is a clean
one: after a reconnect, all that was unconfirmed is sent again as new.
"""

import asyncio
import time
from collections import Counter, deque
from collections.abc import Callable, Iterable
from typing import NamedTuple

from paho.mqtt.reasoncodes import ReasonCode

from streamsmooth.eventlog import RateLimiter
from streamsmooth.mqtt.connection import Connection, Session
from streamsmooth.mqtt.endpoint import LARGEST_COUNT, Endpoint
from streamsmooth.mqtt.link import Link

OVERHEAD_BYTES = 200  # the memory of a waiting message, beside its payload
HEADER_BYTES = 10
QOS_2_INFLIGHT = 20  # what Mosquitto takes, and MQTT 3.1.1 has no way to ask
MOST_STRIKES = 5
STRIKE_SECONDS = 2.0


class Outgoing(NamedTuple):
    topic: str
    payload: bytes
    qos: int = 1
    retain: bool = False
    entry: int = 0  # the journal entry that caused it
    arrived: float = 0.0  # when its cause did; 0 if that says nothing of latency


class Outbox:
    def __init__(
        self, endpoint: Endpoint, client_id: str, status_topic: str = "", patient: bool = True
    ) -> None:
        will = (status_topic, b"offline") if status_topic else None
        self.link = Link("out", endpoint, Session(client_id, will=will), self._start, patient)
        self.on_progress: Callable[[], None] = lambda: None
        self.on_confirmed: Callable[[Outgoing], None] = lambda _: None
        self.confirmed = 0
        self.abandoned: Counter[str] = Counter()  # messages that the broker will not take, by why
        self._settings = endpoint.settings
        self._status_topic, self._status = status_topic, b""
        self._waiting: deque[Outgoing] = deque()
        self._sent: dict[int, Outgoing] = {}  # by packet id, oldest first
        self._bytes = 0
        self._connection: Connection | None = None
        self._window = self._largest_packet = self._highest_qos = self._may_retain = 0
        self._strikes, self._probing = 0, False
        self._started_at = self._last_read_at = 0.0
        self._progress = asyncio.Event()
        self._turn_is_due = False
        self._limiter = RateLimiter()

    def __len__(self) -> int:
        return len(self._sent) + len(self._waiting)

    @property
    def is_full(self) -> bool:
        return self._bytes >= self._settings.queue_megabytes * 1e6

    def unconfirmed(self) -> Iterable[Outgoing]:
        """Oldest first, without the status."""
        for messages in (self._sent.values(), self._waiting):
            yield from (message for message in messages if message.topic != self._status_topic)

    def put(self, messages: Iterable[Outgoing]) -> None:
        """Take all of these. It is for the caller to hold back while `is_full`."""
        for message in messages:
            self._waiting.append(message)
            self._bytes += _size(message)
        self._send()

    def announce(self, status: bytes) -> None:
        """Publish the status now, and again after each reconnect, which fires the will."""
        self._status = status
        if self._status_topic and self._connection and self._connection.is_open:
            self.put([Outgoing(self._status_topic, status, retain=True)])

    async def wait_until(self, condition: Callable[[], bool], patience: float | None) -> bool:
        """False if `patience` seconds pass in which the broker confirms nothing."""
        while not condition():
            self._progress.clear()
            try:
                await asyncio.wait_for(self._progress.wait(), patience)
            except TimeoutError:
                return False
        return True

    async def drain(self, patience: float | None) -> bool:
        def is_done() -> bool:
            return not self and not (self._connection and self._connection.is_blocked)

        return await self.wait_until(is_done, patience)

    async def close(self) -> None:
        if self and self._connection:
            self._connection.abort()  # the status may be stuck in the queue: let the will say it
        await self.link.close()

    async def _start(self, connection: Connection) -> None:
        self._take_back()
        offer, inflight = connection.offer, self._settings.inflight
        self._window = min(inflight, getattr(offer, "ReceiveMaximum", inflight))
        self._largest_packet = getattr(offer, "MaximumPacketSize", 268_435_455)
        self._highest_qos = getattr(offer, "MaximumQoS", 2)
        self._may_retain = getattr(offer, "RetainAvailable", 1)
        self._connection, self._started_at = connection, time.monotonic()
        connection.client.on_publish = lambda _c, _u, id_, reason, _p: self._confirm(id_, reason)
        connection.after_reading = self._after_reading
        connection.after_blockage = self._go_on_soon
        connection.set_reading(True)
        if self._status:
            self.announce(self._status)
        self._send()

    def _take_back(self) -> None:
        """Requeue what the last connection left unconfirmed.

        A broker's only way to refuse a message in MQTT 3.1.1 is to hang up. So that such a one
        cannot block the rest for ever, the oldest goes alone, and is given up if the broker hangs
        up at once on it several times running.
        """
        hung_up_at_once = 0 <= self._last_read_at - self._started_at < STRIKE_SECONDS
        self._strikes = self._strikes + 1 if self._probing and hung_up_at_once else 0
        self._waiting.extendleft(reversed(self._sent.values()))
        self._probing = bool(self._sent)
        self._sent.clear()
        if self._strikes >= MOST_STRIKES and self._waiting:
            self._strikes = 0
            self._abandon(self._waiting.popleft(), "broker hung up")

    def _send(self) -> None:
        connection, waiting, sent = self._connection, self._waiting, self._sent
        # At QoS 0 nothing is confirmed, so only a full socket can hold messages back.
        if connection is None or not connection.is_open or connection.is_blocked:
            return
        while waiting and len(sent) < self._room_for(waiting[0]):
            message = waiting.popleft()
            topic_bytes = len(message.topic.encode())
            if topic_bytes > LARGEST_COUNT:
                self._abandon(message, "topic too long")
            elif HEADER_BYTES + topic_bytes + len(message.payload) > self._largest_packet:
                self._abandon(message, "packet too large")
            else:
                qos = min(message.qos, self._highest_qos)
                retain = message.retain and bool(self._may_retain)
                sent[connection.client.publish(*message[:2], qos, retain).mid] = message
        connection.flush()

    def _room_for(self, message: Outgoing) -> int:
        if self._probing:
            return 1
        return min(self._window, QOS_2_INFLIGHT) if message.qos == 2 else self._window

    def _confirm(self, packet_id: int, reason: ReasonCode) -> None:
        if (message := self._sent.pop(packet_id, None)) is None:
            return
        self._probing = False
        if reason.is_failure:
            self._abandon(message, str(reason).lower())
        else:
            self._bytes -= _size(message)
            self.confirmed += 1
            self.on_confirmed(message)
            self._go_on_soon()

    def _abandon(self, message: Outgoing, reason: str) -> None:
        self._bytes -= _size(message)
        self.abandoned[reason] += 1
        self._limiter.warn("not_published", reason=reason, topic=message.topic)
        self._go_on_soon()

    def _after_reading(self) -> None:
        self._last_read_at = time.monotonic()

    def _go_on_soon(self) -> None:
        if not self._turn_is_due:
            self._turn_is_due = True
            asyncio.get_running_loop().call_soon(self._go_on)

    def _go_on(self) -> None:
        self._turn_is_due = False
        self._send()
        self._progress.set()
        self.on_progress()


def _size(message: Outgoing) -> int:
    return len(message.topic) + len(message.payload) + OVERHEAD_BYTES
