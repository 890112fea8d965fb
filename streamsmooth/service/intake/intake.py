"""From the broker to the engine's items: messages with arrival times, ticks and outages.

All that one read of the socket brings is handed over at once, with a function that acknowledges
it. The user applies back-pressure in two ways: by holding back acknowledgements, and with `hold`,
which stops reading altogether.
"""

import asyncio
import time
from collections.abc import Callable, Sequence
from functools import partial

from streamsmooth.config import Config
from streamsmooth.eventlog import log
from streamsmooth.messages.items import Message, Outage, Skipped, Tick
from streamsmooth.mqtt import faults
from streamsmooth.mqtt.codec.packets import FIRST_FAILURE, Property, Publish, Reason, Received
from streamsmooth.mqtt.connection import Connection, Session
from streamsmooth.mqtt.endpoint import Endpoint
from streamsmooth.mqtt.link import Link
from streamsmooth.service.intake.clock import Clock
from streamsmooth.service.intake.redelivery import Redeliveries
from streamsmooth.service.preflight import crossing

TICK_SECONDS = 0.2
CATCH_UP_SECONDS = 0.05  # time for a broker with a backlog to send more of it
BURST_SECONDS = 0.5  # being behind for less than this is no outage
SMALLEST_WINDOW = 10  # no broker is taken to allow fewer messages in flight
LARGE_READ = 100  # messages; one this large did not keep up with their arrival
BUSY_SECONDS = 0.0005  # reads that follow one another this closely are worth gathering
ARRIVAL_STEP = 2e-6  # seconds between the messages of a read, which may have no other stamps

LiveItem = Message | Skipped | Tick | Outage
Acknowledge = Callable[[], None]


class Intake:
    def __init__(
        self,
        config: Config,
        endpoint: Endpoint,
        client_id: str,
        filters: Sequence[str],
        deliver: Callable[[list[LiveItem], Acknowledge | None], None],
    ) -> None:
        session = Session(client_id, persistent=True, payload_bytes=config.limits.payload_bytes)
        self.link = Link("in", endpoint, session, self._start)
        self.clock = Clock()
        self.redeliveries = Redeliveries(config)
        self.filters: list[str] = []
        self.stale_filters: list[str] = []  # of an earlier config, still in the broker's session
        self.has_session = False  # whether the broker should be keeping one for us
        self.unacknowledged = self.messages = self.sessions_lost = 0
        self._deliver, self._session_expiry = deliver, endpoint.session_expiry
        self._connection: Connection | None = None
        self._subscribing = asyncio.Lock()
        self._window = SMALLEST_WINDOW  # the most that this broker was seen to leave in flight
        self._held = self._stopped = self._window_was_full = False
        self._behind_since = self._behind_until = self._busy_until = 0.0
        self._use_filters(filters)

    @property
    def has_wide_window(self) -> bool:
        """Whether the broker goes on sending while acknowledgements take a little longer."""
        return self._window >= LARGE_READ

    def resume(
        self, now: float, redeliveries: Redeliveries, filters: Sequence[str], has_session: bool
    ) -> None:
        """Go on from an earlier run, which last read its clock at `now` and had these filters."""
        self.clock, self.redeliveries, self.has_session = Clock(now), redeliveries, has_session
        self.stale_filters = [f for f in filters if f not in self.filters]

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

    def follow(self, config: Config, filters: Sequence[str]) -> None:
        """Take up a new config. `subscribe` then tells the broker."""
        self.redeliveries.follow(config)
        self._use_filters(filters)
        if config.limits.payload_bytes > self.link.session.payload_bytes:
            self.link.session = self.link.session._replace(
                payload_bytes=config.limits.payload_bytes
            )
            if self._connection:
                self._connection.abort(faults.Lost("a larger payload_bytes needs a new login."))

    async def subscribe(self) -> None:
        """A fault ends the connection, and the link then reports it and tries again."""
        if (connection := self._connection) and connection.is_open:
            try:
                await self._subscribe(connection)
            except faults.Fault as fault:
                connection.abort(fault)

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

    def _use_filters(self, filters: Sequence[str]) -> None:
        known = dict.fromkeys([*self.stale_filters, *self.filters])
        self.filters, self.stale_filters = list(filters), [f for f in known if f not in filters]
        for pair in crossing(filters):
            log.warning("topics_overlap", topics=pair, effect="a message on both may come twice")

    async def _start(self, connection: Connection) -> None:
        if self.has_session and not connection.resumed:
            self.sessions_lost += 1
            log.warning("session_lost", effect="what was sent meanwhile was not kept")
        kept = connection.offer.get(Property.SESSION_EXPIRY, self._session_expiry)
        if kept < self._session_expiry:
            log.warning("session_shortened", seconds=kept, effect="a longer outage loses readings")
        self._connection, self.unacknowledged, self._window = connection, 0, SMALLEST_WINDOW
        self.has_session = True
        self.redeliveries.expect()
        connection.on_received = partial(self._on_received, connection)
        connection.set_reading(not self._held)
        await self._subscribe(connection)

    async def _subscribe(self, connection: Connection) -> None:
        async with self._subscribing:
            filters, stale = self.filters, self.stale_filters
            for topic, code in zip(filters, await connection.subscribe(filters), strict=False):
                if code >= FIRST_FAILURE:
                    raise faults.from_suback(topic, Reason(code))
                if code == 0:
                    log.warning("granted_qos_0", topic=topic, effect="readings can be lost")
            connection.unsubscribe(stale)  # only now, as old and new may share a topic
            self.stale_filters = [f for f in self.stale_filters if f not in stale]

    def _on_received(self, connection: Connection, received: Received) -> None:
        if not (count := len(received.publishes)):
            return
        is_busy = count > 1 or time.monotonic() < self._busy_until
        self.messages += count
        self.unacknowledged += len(receipts := received.receipts)
        self._window = max(self._window, self.unacknowledged)
        self._mind_clock(count)
        items = self._items(received.publishes, self.clock.now())
        self._deliver(items, partial(self._acknowledge, connection, receipts))
        self._busy_until = time.monotonic() + BUSY_SECONDS
        if is_busy and self.has_wide_window:
            connection.gather()

    def _items(self, publishes: list[Publish], now: float) -> list[LiveItem]:
        items: list[LiveItem] = [*self.clock.take_outage()]
        is_repeat, make = self.redeliveries.repeated, tuple.__new__
        for topic, payload, retained in publishes:
            if topic is None:
                items.append(Skipped("unreadable", "the topic is not UTF-8"))
            elif repeats := is_repeat(topic, payload, now):
                items += [Skipped("duplicate", f"delivered again on {topic}")] * repeats
            else:
                items.append(make(Message, (payload, topic, now, retained)))  # Message() is slower
                now += ARRIVAL_STEP
        return items

    def _acknowledge(self, connection: Connection, receipts: list[bytes]) -> None:
        if connection.is_open:  # a packet id means nothing on a later connection
            connection.send(b"".join(receipts))
            self.unacknowledged -= len(receipts)
            self._mind_clock()

    def _mind_clock(self, just_read: int = 0) -> None:
        """While the broker may be holding any stream's next reading, silence means nothing."""
        now, window_is_full = time.monotonic(), self.unacknowledged >= self._window
        is_behind = window_is_full or just_read >= LARGE_READ
        if is_behind and not self._window_was_full and now > self._behind_until:
            self._behind_since = now
        if is_behind or self._window_was_full:
            self._behind_until = now + CATCH_UP_SECONDS
        self._window_was_full = window_is_full
        has_lasted = self.clock.is_deaf or now - self._behind_since > BURST_SECONDS
        if self._held or not self.link.up.is_set() or (is_behind and has_lasted):
            self.clock.go_deaf()
        else:
            self.clock.listen(after=CATCH_UP_SECONDS)
