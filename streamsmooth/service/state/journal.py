"""Makes entries durable, and only then acknowledges their messages.

An entry is written before its estimates go out, so that a killed service comes back to exactly what
it had published. The sync follows in a thread, and is shared by all that came during the last one.
Estimates do not wait for it: should the power go first, the broker delivers the messages again.

If the disk refuses a write or a sync, the journal's end is in doubt. Nothing more is acknowledged
until a snapshot has taken the journal's place.
"""

import asyncio
import time
from collections.abc import Callable, Sequence
from typing import Protocol

from streamsmooth.eventlog import log
from streamsmooth.service.intake.intake import Acknowledge
from streamsmooth.service.memory import release_free_memory
from streamsmooth.service.state.folder import StateFolder
from streamsmooth.service.state.serialisation import EntryItem, Group, Snapshot, pack_entry

SHORTEST_JOURNAL = 4_000_000  # bytes before a snapshot; or the last snapshot's size, if larger
# Taking a snapshot holds up punctual estimates. So the next waits this many times as long as the
# last one took, unless the journal grows too long meanwhile.
PUNCTUAL_SPACING, LONGEST_JOURNAL = 200, 64_000_000
OVERHEAD_BYTES = 100  # the memory of a message that waits to be acknowledged
RETRY_SECONDS = 2.0


class Source(Protocol):
    """The state that the journal keeps, as of the last entry added."""

    entry: int
    fed_at: float

    @property
    def is_punctual(self) -> bool: ...
    def settled(self) -> int: ...
    def sync_interval(self) -> float: ...
    def snapshot(self) -> Snapshot | None:
        """None in the middle of an entry. The source calls `checkpoint` at the end of each."""


class Journal:
    def __init__(self, folder: StateFolder, source: Source, most_bytes: float) -> None:
        self.folder = folder
        self.fault: str | None = None  # why entries cannot be written just now
        self.on_progress: Callable[[], None] = lambda: None
        self._source, self._most_bytes = source, most_bytes
        self._acknowledgements: list[Acknowledge] = []
        self._unsynced_bytes, self._synced_entry = 0, source.entry
        self._snapshot: tuple[Snapshot, int] | None = None  # and the journal's size at the time
        self._wants_snapshot = False
        self._snapshot_put_off_to = 0  # a size of the journal
        self._spared_until = 0.0
        self._has_work = asyncio.Event()
        self._writing = asyncio.Lock()

    @property
    def is_full(self) -> bool:
        return self.fault is not None or self._unsynced_bytes >= self._most_bytes

    def begin(self) -> None:
        """Make the state as it was recovered durable, before anything is added to it."""
        try:
            if snapshot := self._source.snapshot():
                self.folder.store(snapshot)
                self.folder.cut_journal(self.folder.journal_bytes)
            else:
                self._wants_snapshot = True
            self.folder.sync()
        except OSError as error:
            raise self.folder.unusable(error) from None

    def add(
        self, items: Sequence[EntryItem], acknowledge: Acknowledge | None, recorded: int | None
    ) -> None:
        source, entries = self._source, [pack_entry(items)]
        group = Group(
            source.entry, source.settled(), source.fed_at, entries, self._synced_entry, recorded
        )
        try:
            written = 0 if self.fault else self.folder.append(group)
        except OSError as error:
            written = 0
            self._fail(error)
        if acknowledge:  # ticks alone are not worth a sync, which wears a flash disk
            self._unsynced_bytes += written + OVERHEAD_BYTES * len(items)
            self._acknowledgements.append(acknowledge)
            self._has_work.set()

    def checkpoint(self, is_wanted: bool = False) -> None:
        """Take a snapshot if one is wanted or due. It is stored in the background."""
        folder = self.folder
        self._wants_snapshot |= is_wanted
        longest = max(SHORTEST_JOURNAL, folder.snapshot_bytes, self._snapshot_put_off_to)
        is_due = folder.journal_bytes >= longest and not self.fault
        began = time.monotonic()
        if began < self._spared_until and folder.journal_bytes < LONGEST_JOURNAL:
            is_due = False
        is_due |= self._wants_snapshot
        if is_due and not self._snapshot and (snapshot := self._source.snapshot()):
            self._snapshot, self._wants_snapshot = (snapshot, folder.journal_bytes), False
            pause = time.monotonic() - began
            self._spared_until = began + PUNCTUAL_SPACING * pause * self._source.is_punctual
            self._has_work.set()

    async def keep_writing(self) -> None:
        """Run until cancelled."""
        while True:
            await self._has_work.wait()
            self._has_work.clear()
            await self.write()
            if self.fault:
                await asyncio.sleep(RETRY_SECONDS)
                self.checkpoint(is_wanted=bool(self.fault))
            elif interval := self._source.sync_interval():
                await asyncio.sleep(interval)

    async def write(self, with_snapshot: bool = False) -> None:
        """Sync the entries added so far, and acknowledge them, unless the disk refuses."""
        async with self._writing:
            await self._store_snapshot()
            if with_snapshot:
                self.checkpoint(is_wanted=True)
                await self._store_snapshot()
            if not self.fault:
                await self._sync()
            self.on_progress()

    async def _sync(self) -> None:
        count, size, entry = len(self._acknowledgements), self._unsynced_bytes, self._source.entry
        try:
            await asyncio.to_thread(self.folder.sync)
        except OSError as error:
            self._fail(error)
            return
        self._unsynced_bytes, self._synced_entry = self._unsynced_bytes - size, entry
        for acknowledge in self._acknowledgements[:count]:
            acknowledge()
        del self._acknowledgements[:count]

    async def _store_snapshot(self) -> None:
        if self._snapshot is None:
            return
        entry, covered = self._snapshot[0].entry, self._snapshot[1]
        try:
            await asyncio.to_thread(self.folder.store, self._snapshot[0])
            self.folder.cut_journal(covered)
        except OSError as error:
            self._snapshot_put_off_to = self.folder.journal_bytes + SHORTEST_JOURNAL
            if self.fault:
                self._fail(error)
            else:
                log.error("snapshot_failed", folder=str(self.folder.path), cause=error.strerror)
        else:
            self._snapshot_put_off_to = 0
            if self.fault and entry == self._source.entry:
                self.fault = None
                log.info("journal_resumed")
        self._snapshot = None
        release_free_memory()

    def _fail(self, error: OSError) -> None:
        self.fault = error.strerror or str(error)
        effect = "nothing is acknowledged until it can be written"
        log.error("journal_failed", folder=str(self.folder.path), cause=self.fault, effect=effect)
        self._has_work.set()
