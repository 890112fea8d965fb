"""From the broker to the engine's items: messages with arrival times, ticks and outages.

All that one read of the socket brings is handed over at once, with a function that acknowledges
it. Nothing waits for a batch to fill. The user applies back-pressure in two ways: by holding back
acknowledgements, and with `hold`, which stops reading altogether.
"""

import asyncio
import time
from collections.abc import Callable, Sequence
from functools import partial

from paho.mqtt.client import MQTTMessage

from streamsmooth.config import Config
from streamsmooth.eventlog import log
from streamsmooth.messages.items import Message, Outage, Skipped, Tick
from streamsmooth.mqtt import faults
from streamsmooth.mqtt.connection import Connection, Session
from streamsmooth.mqtt.endpoint import Endpoint
from streamsmooth.mqtt.link import Link
from streamsmooth.service.clock import Clock
from streamsmooth.service.preflight import crossing
from streamsmooth.service.redelivery import Redeliveries

TICK_SECONDS = 0.2
CATCH_UP_SECONDS = 0.05  # time for a broker with a backlog to send more of it
SMALLEST_WINDOW = 10  # no broker is taken to allow fewer messages in flight
LARGE_READ = 100  # messages; one this large did not keep up with their arrival

LiveItem = Message | Skipped | Tick | Outage
Acknowledge = Callable[[], None]
Receipt = tuple[int, int]  # a packet id and its QoS, which is 2 only in an inherited session


class Intake:
    def __init__(
        self,
        config: Config,
        endpoint: Endpoint,
        session: Session,
        filters: Sequence[str],
        deliver: Callable[[list[LiveItem], Acknowledge | None], None],
    ) -> None:
        self.link = Link("in", endpoint, session, self._start)
        self.clock = Clock()
        self.redeliveries = Redeliveries(config)
        self.stale_filters: list[str] = []  # of an earlier config, still in the broker's session
        self.unacknowledged = 0
        self.messages = 0
        self._filters, self._deliver = filters, deliver
        self._longest = config.limits.payload_bytes + 1  # enough for the engine to refuse it
        self._session_expiry = endpoint.session_expiry
        self._connection: Connection | None = None
        self._items: list[LiveItem] = []
        self._receipts: list[Receipt] = []
        self._window = SMALLEST_WINDOW  # the most that this broker was seen to leave in flight
        self._held = self._stopped = False
        for pair in crossing(filters):
            log.warning("topics_overlap", topics=pair, effect="a message on both may come twice")

    def hold(self, held: bool) -> None:
        """Stop reading, or go on."""
        if held == self._held or self._stopped:
            return
        self._held = held
        if self._connection:
            self._connection.set_reading(not held)
        self.redeliveries.keep_watching()
        self._mind_clock()

    def stop(self) -> None:
        """Deliver nothing more. Acknowledgements still go out until the link is closed."""
        self.hold(True)
        self._stopped = True

    async def keep_time(self) -> None:
        """Deliver ticks until cancelled."""
        while True:
            await asyncio.sleep(TICK_SECONDS)
            self.tick()

    def tick(self) -> None:
        self._mind_clock()
        now = self.clock.now()
        if not self.clock.is_deaf:
            self._deliver([*self.clock.take_outage(), Tick(now)], None)

    async def settle(self, quiet: float = 0.1, longest: float = 1.0) -> None:
        """Take in what is already on its way."""
        deadline, seen = time.monotonic() + longest, -1
        while seen != self.messages and time.monotonic() < deadline:
            seen = self.messages
            await asyncio.sleep(quiet)

    async def _start(self, connection: Connection) -> None:
        if self._connection and not connection.resumed:
            log.warning("session_lost", effect="what was sent meanwhile was not kept")
        kept = getattr(connection.offer, "SessionExpiryInterval", self._session_expiry)
        if kept < self._session_expiry:
            log.warning("session_shortened", seconds=kept, effect="a longer outage loses readings")
        self._connection, self.unacknowledged, self._window = connection, 0, SMALLEST_WINDOW
        self.redeliveries.expect()
        connection.client.on_message = self._on_message
        connection.after_reading = partial(self._hand_over, connection)
        connection.set_reading(not self._held)
        if self.stale_filters:
            connection.client.unsubscribe(self.stale_filters)
        verdicts = await connection.subscribe(self._filters)
        self.stale_filters = []
        for topic, verdict in zip(self._filters, verdicts, strict=False):
            if verdict.is_failure:
                raise faults.from_suback(topic, verdict)
            if verdict.value == 0:
                log.warning("granted_qos_0", topic=topic, effect="readings can be lost")

    def _on_message(self, _client: object, _data: object, message: MQTTMessage) -> None:
        self.messages += 1
        if message.qos:
            self._receipts.append((message.mid, message.qos))
        now = self.clock.now()
        self._items += self.clock.take_outage()
        try:
            topic = message.topic
        except UnicodeDecodeError:
            self._items.append(Skipped("unreadable", "the topic is not UTF-8"))
            return
        payload = bytes(message.payload[: self._longest])
        if repeats := self.redeliveries.repeated(topic, payload, now):
            self._items += [Skipped("duplicate", f"delivered again on {topic}")] * repeats
        else:
            self.redeliveries.remember(topic, payload)
            self._items.append(Message(payload, topic, now, message.retain))

    def _hand_over(self, connection: Connection) -> None:
        if not self._items:
            return
        items, receipts = self._items, self._receipts
        self._items, self._receipts = [], []
        self.unacknowledged += len(receipts)
        if self.unacknowledged >= self._window or len(items) >= LARGE_READ:
            # The broker probably has more, in which any stream's next reading may be waiting.
            self._window = max(self._window, self.unacknowledged)
            self.clock.go_deaf()
        self._deliver(items, partial(self._acknowledge, connection, receipts))

    def _acknowledge(self, connection: Connection, receipts: list[Receipt]) -> None:
        if not connection.is_open:
            return  # a packet id means nothing on a later connection
        for packet_id, qos in receipts:
            connection.client.ack(packet_id, qos)
        self.unacknowledged -= len(receipts)
        self._mind_clock()

    def _mind_clock(self) -> None:
        if self.link.up.is_set() and not self._held and self.unacknowledged < self._window:
            self.clock.listen(after=CATCH_UP_SECONDS)
        else:
            self.clock.go_deaf()
