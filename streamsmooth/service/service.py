"""The service of one config: readings in from the broker, through the engine, and estimates out.

    broker -> Intake -> Engine -> Encoder -> Outbox -> broker
                 ^--- acknowledge <--- Journal

Everything but waiting for the disk and compiling runs on one asyncio loop. Each batch of items is
fed to the engine as one numbered entry. The items go to the journal, and then the estimates go to
the outbox, a piece at a time as it has room. While either is full the intake stops reading, so the
backlog stays with the broker.

The engine is deterministic, so a snapshot and the entries after it rebuild the state, along with
every estimate that the broker had not confirmed. A change of config is an entry like any other.
"""

import asyncio
import time
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, islice

from streamsmooth import Config, Engine
from streamsmooth.errors import StreamsmoothError
from streamsmooth.eventlog import log, log_troubles
from streamsmooth.messages.items import Message, Tick
from streamsmooth.mqtt.endpoint import Endpoint
from streamsmooth.mqtt.outbox.outbox import Outbox
from streamsmooth.mqtt.outbox.queue import Outgoing
from streamsmooth.service.encoding import halve
from streamsmooth.service.estimator import Estimator
from streamsmooth.service.identity import derive_client_id
from streamsmooth.service.intake.alarm import Alarm
from streamsmooth.service.intake.intake import Acknowledge, Intake, LiveItem
from streamsmooth.service.preflight import status_topic
from streamsmooth.service.recorder import Recorder
from streamsmooth.service.state.folder import StateFolder
from streamsmooth.service.state.journal import Journal
from streamsmooth.service.state.recovery import Past, recover
from streamsmooth.service.state.serialisation import EntryItem, NewConfig, Snapshot
from streamsmooth.service.tasks import running, until

STOP_PATIENCE = 5.0  # seconds without a confirmation from the broker
LONGEST_TURN = 0.25  # seconds of making estimates, before the rest of the loop has its turn
SYNC_INTERVAL = 0.01  # seconds, where the broker does not wait for acknowledgements


class Service:
    """Making one compiles the model and recovers the state. `run` connects."""

    def __init__(
        self,
        config: Config,
        folder: StateFolder | None = None,
        recorder: Recorder | None = None,
        name: str = "",
    ) -> None:
        self.endpoint = endpoint = Endpoint.of(config)
        self.name, self.ready, self._recorder = name, asyncio.Event(), recorder
        self.reload_failed = False
        self.on_new_engine: Callable[[], None] = lambda: None
        self._wanted = Estimator(config)
        most_bytes = endpoint.settings.queue_megabytes * 1e6
        past = recover(folder, self._wanted, most_bytes) if folder else None
        self.estimator = past.estimator if past else self._wanted
        usual_id = (
            past.client_id if past else derive_client_id(config, folder.path if folder else None)
        )
        self.client_id = endpoint.settings.client_id or usual_id
        self.intake = Intake(config, endpoint, self.client_id, self._wanted.filters, self._feed)
        self.status_topic = status_topic(endpoint.settings, self.client_id)
        self.outbox = Outbox(endpoint, f"{self.client_id}-out", self.status_topic, split=halve)
        self.outbox.on_progress = self._go_on
        self.entry, self.fed_at = 0, self.intake.clock.last
        self._rest: Iterator[list[Outgoing]] | None = None  # of the last entry's messages
        self._alarm = Alarm(self.intake)
        self.journal: Journal | None = None
        if past:
            self._resume(past)
        if folder:
            self.journal = Journal(folder, self, most_bytes)
            self.journal.on_progress = self._go_on
            self.journal.begin()
        log_troubles(self.engine)

    @property
    def engine(self) -> Engine:
        return self.estimator.engine

    @property
    def config(self) -> Config:
        return self.estimator.config

    @property
    def is_punctual(self) -> bool:
        return self.estimator.is_punctual

    async def run(self, stop: asyncio.Event) -> None:
        """Serve until `stop` is set, and then stop cleanly."""
        writing = [self.journal.keep_writing()] if self.journal else []
        async with running(self.outbox.link.maintain(), *writing):
            caught_up = asyncio.Event()
            async with running(self._catch_up(caught_up)):
                may_start = await until(caught_up, stop)
            if may_start:
                await self._take_in(stop)
            await self._finish()

    async def switch_to(self, new: Estimator) -> None:
        """Go on under another config. Its `[mqtt]` table is not looked at."""
        await self.outbox.wait_until(lambda: self._rest is None, None)
        old, self.estimator = self.estimator, new
        last = new.take_over(old)
        log_troubles(self.engine)
        self.on_new_engine()
        self.intake.follow(new.config, new.filters)
        log.info("config_changed", tables=new.differences_from(old))
        self._enter([NewConfig.of(new.config)], None, old.encoder.in_pieces(last, self.entry + 1))
        if self.journal:
            self.journal.checkpoint(is_wanted=True)
        if new.filters != old.filters:
            await self.intake.subscribe()

    def settled(self) -> int:
        oldest = self.outbox.oldest_entry()
        return self.entry - (self._rest is not None) if oldest is None else oldest - 1

    def sync_interval(self) -> float:
        return SYNC_INTERVAL * self.intake.has_wide_window

    def snapshot(self) -> Snapshot | None:
        if self._rest is not None:
            return None
        return Snapshot(
            fingerprint=self.engine.fingerprint,
            config=NewConfig.of(self.config).tables,
            client_id=self.client_id,
            filters=[*self.intake.filters, *self.intake.stale_filters],
            entry=self.entry,
            now=self.fed_at,
            engine=self.engine.snapshot(),
            hashes=self.intake.redeliveries.to_bytes(),
            unconfirmed=[message._replace(arrived=0.0) for message in self.outbox.unconfirmed()],
            source=self.config.source,
            name=self.name,
            recording=self._recorder.path if self._recorder else "",
        )

    def _resume(self, past: Past) -> None:
        self.entry, self.fed_at, self._rest = past.entry, past.now, past.rest
        self.intake.resume(past.now, past.redeliveries, past.filters, has_session=past.entry > 0)
        self.outbox.put(past.unconfirmed)
        if self._recorder and self._recorder.path == past.recording:
            self._recorder.complete(past.recorded)

    async def _catch_up(self, done: asyncio.Event) -> None:
        await self.outbox.link.up.wait()
        if self._wanted is not self.estimator:
            await self.switch_to(self._wanted)
        del self._wanted  # or it would outlive its use
        done.set()

    async def _take_in(self, stop: asyncio.Event) -> None:
        async with running(self.intake.link.maintain(), self.intake.keep_time()):
            if await until(self.intake.link.up, stop):
                self.outbox.announce(b"online")
                self.ready.set()
                await stop.wait()
                await self.intake.settle()
            log.info("stopping")
            self.ready.clear()
            self.intake.stop()
            self._alarm.cancel()
            if self.journal:
                await self.journal.write()
            await self.intake.link.close()

    def _feed(self, items: list[LiveItem], acknowledge: Acknowledge | None) -> None:
        self.fed_at = self.intake.clock.last
        pieces = filter(len, self.estimator.feed(items))
        first = list(islice(pieces, 1))  # what the engine fails on must not be in the journal
        if not first and len(items) == 1 and isinstance(items[0], Tick):
            self._set_alarm()
            return  # the next item with a time does all that it did, so the disk can rest
        arrived = next((item.now for item in items if isinstance(item, Message)), None) or 0.0
        messages = self.estimator.encoder.in_pieces(chain(first, pieces), self.entry + 1, arrived)
        self._enter(items, acknowledge, messages)

    def _enter(
        self,
        items: Sequence[EntryItem],
        acknowledge: Acknowledge | None,
        messages: Iterator[list[Outgoing]],
    ) -> None:
        self.entry, self._rest = self.entry + 1, messages
        if self.journal:
            self.journal.add(items, acknowledge, self._recorder.size() if self._recorder else None)
        if self._recorder:
            self._recorder.write(items)
        self._go_on(is_new=True)
        if acknowledge and not self.journal:
            acknowledge()

    def _go_on(self, is_new: bool = False) -> None:
        """Pass on what the outbox has room for, and read more only once that is all."""
        outbox, journal, turn_ends = self.outbox, self.journal, time.monotonic() + LONGEST_TURN
        while self._rest and (is_new or not outbox.is_full) and time.monotonic() < turn_ends:
            if (messages := next(self._rest, None)) is None:
                self._rest = None
                self._set_alarm()
                if journal:
                    journal.checkpoint()
            else:
                outbox.put(messages)
            is_new = False
        self.intake.hold(bool(self._rest or outbox.is_full or (journal and journal.is_full)))

    def _set_alarm(self) -> None:
        if self.is_punctual and self.ready.is_set():
            self._alarm.ring_by(self.engine.wake_at)

    async def _finish(self) -> None:
        outbox = self.outbox
        is_stuck = bool(self.journal) and not outbox.link.up.is_set()
        if not self.journal:  # nothing will keep the windows, so they go out
            self._rest = chain(self._rest or (), self._last_messages())
            self._go_on()
        is_stuck = is_stuck or not await outbox.wait_until(lambda: not self._rest, STOP_PATIENCE)
        outbox.announce(b"offline")
        if not is_stuck:
            await outbox.drain(STOP_PATIENCE)
        await outbox.close()
        unsent = len(outbox.unconfirmed())
        if self.journal:
            await self.journal.write(with_snapshot=True)
        else:
            unsent += sum(map(len, self._rest or ()))
        (log.warning if outbox.abandoned or self.intake.sessions_lost else log.info)(
            "stopped",
            **self.engine.stats.as_dict(),
            unsent=unsent + outbox.abandoned.total(),
            abandoned=dict(outbox.abandoned),
            sessions_lost=self.intake.sessions_lost,
        )
        if unsent and not self.journal:
            raise StreamsmoothError(
                f"{unsent} messages of estimates are lost, as the broker did not take them in "
                "time. With --state-dir they would have been kept."
            )

    def _last_messages(self) -> Iterator[list[Outgoing]]:
        yield from self.estimator.encoder.in_pieces(self.estimator.finish())
