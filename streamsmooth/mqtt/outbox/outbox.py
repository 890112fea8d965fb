"""The outbox as its users see it: put messages in, and learn how they fared."""

import asyncio
import time
from collections import Counter
from collections.abc import Callable, Sequence
from itertools import islice
from operator import attrgetter

from streamsmooth.eventlog import RateLimiter
from streamsmooth.mqtt.connection import Connection, Session
from streamsmooth.mqtt.endpoint import Endpoint
from streamsmooth.mqtt.link import Link
from streamsmooth.mqtt.outbox.queue import Outgoing, Queue, Split
from streamsmooth.mqtt.outbox.sender import Sender
from streamsmooth.mqtt.outbox.throttle import Throttle

STALL_SECONDS = 10.0
TROUBLE_SECONDS = 60.0  # the least time for which a lost message is reported as a trouble


class Outbox:
    def __init__(
        self,
        endpoint: Endpoint,
        client_id: str,
        status_topic: str = "",
        patient: bool = True,
        split: Split = lambda _: (),
    ) -> None:
        settings, will = endpoint.settings, (status_topic, b"offline") if status_topic else None
        self.link = Link("out", endpoint, Session(client_id, will=will), self._start, patient)
        self.throttle = Throttle(settings.rate)
        self.on_progress: Callable[[], None] = lambda: None
        self.on_confirmed: Callable[[list[Outgoing]], None] = lambda _: None
        self.confirmed = 0
        self.abandoned: Counter[str] = Counter()  # messages that the broker will not take, by why
        self._queue, self._most_bytes = Queue(), settings.queue_megabytes * 1e6
        self._sender = Sender(
            self._queue, self.throttle, settings.inflight, split, self._confirm, self._abandon
        )
        self._status_topic, self._status, self._status_is_refused = status_topic, b"", False
        self._last_loss: tuple[float, str, str] | None = None  # when, on which topic, and why
        self._progress, self._progress_at = asyncio.Event(), 0.0
        self._progress_is_due = False
        self._limiter = RateLimiter()

    def __len__(self) -> int:
        return len(self._queue)

    @property
    def is_full(self) -> bool:
        return self._queue.size >= self._most_bytes

    def unconfirmed(self) -> list[Outgoing]:
        """In order of their entries, without the status."""
        messages = (message for message in self._queue if message.topic != self._status_topic)
        return sorted(messages, key=attrgetter("entry"))

    def oldest_entry(self) -> int | None:
        """That of the first unconfirmed message. Only a probe ever sends one ahead of its turn."""
        entries = (message.entry for message in self._queue if message.topic != self._status_topic)
        return min(islice(entries, 2), default=None)

    def troubles(self) -> list[str]:
        """Why estimates are not reaching the broker, although it is connected."""
        found = []
        if self._last_loss:
            found.append("the broker refuses estimates on {1}: {2}".format(*self._last_loss))
        if self and (seconds := time.monotonic() - self._progress_at) > STALL_SECONDS:
            found.append(f"the broker has confirmed no estimate for {seconds:.0f} s")
        return found

    def put(self, messages: Sequence[Outgoing]) -> None:
        """Take all of these. It is for the caller to hold back while `is_full`."""
        if not self:
            self._progress_at = time.monotonic()
        self._queue.add(messages)
        self._sender.send()

    def announce(self, status: bytes) -> None:
        """Publish the status now, and again after each reconnect, which fires the will."""
        self._status, connection = status, self._sender.connection
        if self._status_topic and not self._status_is_refused and connection and connection.is_open:
            queued = [m.payload for m in self._queue if m.topic == self._status_topic]
            if queued[-1:] != [status]:
                self.put([Outgoing(self._status_topic, status, retain=True)])

    async def wait_until(self, condition: Callable[[], bool], patience: float | None) -> bool:
        """False if `patience` seconds pass in which the broker confirms nothing."""
        while not condition():
            self._progress.clear()
            try:
                async with asyncio.timeout(patience):
                    await self._progress.wait()
            except TimeoutError:
                return False
        return True

    async def drain(self, patience: float | None) -> bool:
        def is_done() -> bool:
            return not self and not (self.link.connection and self.link.connection.is_blocked)

        return await self.wait_until(is_done, patience)

    async def close(self) -> None:
        if self and (connection := self.link.connection):
            connection.on_ended = lambda _: None
            connection.abort()  # the status may be stuck in the queue: let the will say it
        await self.link.close()

    async def _start(self, connection: Connection) -> None:
        self._sender.start(connection)
        connection.on_unblocked = self._go_on_soon
        if self._status:
            self.announce(self._status)
        self._sender.send()
        self._go_on_soon()

    def _confirm(self, messages: list[Outgoing]) -> None:
        self._queue.release(messages)
        self.confirmed += len(messages)
        self._progress_at = time.monotonic()
        if loss := self._last_loss:
            topics = {message.topic for message in messages} - {self._status_topic}
            if topics and self._progress_at > loss[0] + TROUBLE_SECONDS:
                self._last_loss = None
        self.link.reset_backoff()
        self.on_confirmed(messages)
        self._go_on_soon()

    def _abandon(self, message: Outgoing, reason: str) -> None:
        self._queue.release([message])
        self._progress_at = time.monotonic()
        self.link.reset_backoff()
        if message.topic == self._status_topic:
            self._status_is_refused = True
        else:
            self.abandoned[reason] += 1
            self._last_loss = self._progress_at, message.topic, reason
        self._limiter.warn("not_published", reason=reason, topic=message.topic)
        self._go_on_soon()

    def _go_on_soon(self) -> None:
        """Not at once, as the sender may be in the middle of its queue."""
        if not self._progress_is_due:
            self._progress_is_due = True
            asyncio.get_running_loop().call_soon(self._go_on)

    def _go_on(self) -> None:
        self._progress_is_due = False
        self._sender.send()
        self._progress.set()
        self.on_progress()
