"""The service: readings in from the broker, through the engine, and estimates back out.

    broker -> Intake -> Engine -> Encoder -> Outbox -> broker
                 ^--- acknowledge <--- Journal

Everything but the disk's work runs on one asyncio loop. Each batch of items is fed to the engine
as one numbered entry; its estimates go to the outbox and the items to the journal. While either of
those is full the intake stops reading, so the backlog stays with the broker.

The engine is deterministic, so a snapshot and the entries after it rebuild the state, along with
every estimate that the broker had not confirmed.
"""

import asyncio

from streamsmooth import Config, Engine
from streamsmooth.errors import StreamsmoothError
from streamsmooth.eventlog import log, log_troubles
from streamsmooth.messages.items import Message, Tick
from streamsmooth.mqtt.endpoint import Endpoint
from streamsmooth.mqtt.outbox.outbox import Outbox
from streamsmooth.service.clock import Clock
from streamsmooth.service.encoding import Encoder, halve
from streamsmooth.service.identity import derive_client_id
from streamsmooth.service.intake import Acknowledge, Intake, LiveItem
from streamsmooth.service.preflight import check_service, input_filters, status_topic
from streamsmooth.service.recorder import Recorder
from streamsmooth.service.state.folder import StateFolder
from streamsmooth.service.state.journal import Journal
from streamsmooth.service.state.recovery import recover, stored_config
from streamsmooth.service.state.serialisation import Snapshot
from streamsmooth.service.tasks import running, until

STOP_PATIENCE = 5.0  # seconds without a confirmation from the broker


class Service:
    """Making one compiles the model and recovers the state. `run` connects."""

    def __init__(
        self, config: Config, folder: StateFolder | None = None, recorder: Recorder | None = None
    ) -> None:
        check_service(config)
        endpoint = Endpoint.of(config)
        self.config, self.engine = config, Engine(config)
        self.ready = asyncio.Event()
        self.entry = 0
        self._encoder, self._recorder = Encoder(self.engine), recorder
        self._filters = input_filters(config)
        past = recover(folder, config, self.engine) if folder else None
        state_dir = folder.path if folder else None
        usual_id = past.client_id if past else derive_client_id(config, state_dir)
        self.client_id = endpoint.settings.client_id or usual_id
        self.intake = Intake(config, endpoint, self.client_id, self._filters, self._feed)
        self.status_topic = status_topic(endpoint.settings, self.client_id)
        self.outbox = Outbox(endpoint, f"{self.client_id}-out", self.status_topic, split=halve)
        self.outbox.on_progress = self._regulate
        self._fed_at = self.intake.clock.last
        if past:
            self.entry, self._fed_at = past.entry, past.now
            self.intake.clock = Clock(past.now)
            self.intake.has_session = past.entry > 0
            self.intake.redeliveries = past.redeliveries
            self.intake.stale_filters = [f for f in past.filters if f not in self._filters]
            self.outbox.put(past.unconfirmed)
        self.journal = self._open_journal(folder, endpoint) if folder else None
        log_troubles(self.engine)

    async def run(self, stop: asyncio.Event) -> None:
        """Serve until `stop` is set, and then stop cleanly."""
        jobs = [
            self.outbox.link.maintain(),
            *([self.journal.keep_writing()] if self.journal else []),
        ]
        async with running(*jobs):
            if await until(self.outbox.link.up, stop):
                await self._take_in(stop)
            await self._finish()

    def settled(self) -> int:
        oldest = self.outbox.oldest_entry()
        return self.entry if oldest is None else oldest - 1

    def now(self) -> float:
        return self._fed_at

    def snapshot(self) -> Snapshot:
        return Snapshot(
            fingerprint=self.engine.fingerprint,
            config=stored_config(self.config),
            client_id=self.client_id,
            filters=[*self._filters, *self.intake.stale_filters],
            entry=self.entry,
            now=self._fed_at,
            engine=self.engine.snapshot(),
            hashes=self.intake.redeliveries.to_bytes(),
            unconfirmed=[message._replace(arrived=0.0) for message in self.outbox.unconfirmed()],
        )

    def _open_journal(self, folder: StateFolder, endpoint: Endpoint) -> Journal:
        try:
            folder.replace(self.snapshot())  # from here on, the journal follows this config
        except OSError as error:
            raise folder.unusable(error) from None
        journal = Journal(folder, self, endpoint.settings.queue_megabytes * 1e6)
        journal.on_progress = self._regulate
        return journal

    async def _take_in(self, stop: asyncio.Event) -> None:
        async with running(self.intake.link.maintain(), self.intake.keep_time()):
            if await until(self.intake.link.up, stop):
                self.outbox.announce(b"online")
                self.ready.set()
                log.info("ready", topics=self._filters, status_topic=self.status_topic)
                await stop.wait()
                await self.intake.settle()
            log.info("stopping")
            self.ready.clear()
            self.intake.stop()
            if self.journal:
                await self.journal.write()
            await self.intake.link.close()

    def _feed(self, items: list[LiveItem], acknowledge: Acknowledge | None) -> None:
        estimates = self.engine.feed(items)
        self._fed_at = self.intake.clock.last
        if len(items) == 1 and isinstance(items[0], Tick) and not len(estimates):
            return  # the next item with a time does all that it did, so the disk can rest
        self.entry += 1
        if len(estimates):
            arrived = next((item.now for item in items if isinstance(item, Message)), None)
            self.outbox.put(self._encoder.messages(estimates, self.entry, arrived or 0.0))
        if self._recorder:
            self._recorder.write(items)
        if self.journal:
            self.journal.add(items, acknowledge)
        elif acknowledge:
            acknowledge()
        self._regulate()

    def _regulate(self) -> None:
        self.intake.hold(self.outbox.is_full or bool(self.journal and self.journal.is_full))

    async def _finish(self) -> None:
        if not self.journal:
            self.outbox.put(self._encoder.messages(self.engine.finish()))
        self.outbox.announce(b"offline")
        if self.outbox.link.up.is_set() or not self.journal:
            await self.outbox.drain(STOP_PATIENCE)
        await self.outbox.close()
        if self.journal:
            await self.journal.write(with_snapshot=True)
        unsent, abandoned = len(self.outbox.unconfirmed()), self.outbox.abandoned
        (log.warning if abandoned or self.intake.sessions_lost else log.info)(
            "stopped",
            **self.engine.stats.as_dict(),
            unsent=unsent + abandoned.total(),
            abandoned=dict(abandoned),
            sessions_lost=self.intake.sessions_lost,
        )
        if unsent and not self.journal:
            raise StreamsmoothError(
                f"{unsent} messages of estimates are lost, as the broker could not be reached. "
                "With --state-dir they would have been kept."
            )
