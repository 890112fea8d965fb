"""Makes entries durable, and only then acknowledges their messages.

One sync runs at a time, in a thread. What arrives meanwhile goes into the next, so syncs are shared
among as many messages as the load brings. Estimates do not wait for the sync: should the power go
first, the broker delivers the same messages again, and they give the same estimates.
"""

import asyncio
from collections.abc import Callable
from typing import Any, Protocol

from streamsmooth.eventlog import log
from streamsmooth.messages.items import Message
from streamsmooth.service.intake import Acknowledge, LiveItem
from streamsmooth.service.memory import release_free_memory
from streamsmooth.service.state.folder import StateFolder
from streamsmooth.service.state.serialisation import Group, Snapshot, pack_entry

SHORTEST_JOURNAL = 4_000_000  # bytes before a snapshot; or the last snapshot's size, if larger
OVERHEAD_BYTES = 300  # the memory of a waiting item, beside its payload
RETRY_SECONDS = 2.0


class Source(Protocol):
    """The state that the journal keeps, as of the last entry added."""

    entry: int

    def settled(self) -> int: ...
    def now(self) -> float: ...
    def snapshot(self) -> Snapshot: ...


class Journal:
    def __init__(self, folder: StateFolder, source: Source, most_bytes: float) -> None:
        self.folder = folder
        self.fault: str | None = None  # why entries cannot be written just now
        self.on_progress: Callable[[], None] = lambda: None
        self._source, self._most_bytes = source, most_bytes
        self._entries: list[list[list[Any]]] = []
        self._acknowledgements: list[Acknowledge] = []
        self._bytes = 0
        self._snapshot_put_off_to = 0  # a size of the journal
        self._has_work = asyncio.Event()
        self._writing = asyncio.Lock()

    @property
    def is_full(self) -> bool:
        return self.fault is not None or self._bytes >= self._most_bytes

    def add(self, items: list[LiveItem], acknowledge: Acknowledge | None) -> None:
        self._entries.append(pack_entry(items))
        self._bytes += OVERHEAD_BYTES * len(items)
        self._bytes += sum(len(item.payload) for item in items if isinstance(item, Message))
        if acknowledge:
            self._acknowledgements.append(acknowledge)
        self._has_work.set()

    async def keep_writing(self) -> None:
        """Run until cancelled."""
        while True:
            await self._has_work.wait()
            self._has_work.clear()
            if not await self.write(with_snapshot=self._snapshot_is_due()):
                await asyncio.sleep(RETRY_SECONDS)
                self._has_work.set()

    async def write(self, with_snapshot: bool = False) -> bool:
        """Sync the entries added so far, and acknowledge them. False if the disk refused."""
        async with self._writing:
            source, entries, size = self._source, self._entries.copy(), self._bytes
            acknowledgements = self._acknowledgements.copy()
            group = Group(source.entry - len(entries) + 1, source.settled(), source.now(), entries)
            snapshot = source.snapshot() if with_snapshot and not self.fault else None
            if entries and not await self._append(group):
                return False
            del self._entries[: len(entries)], self._acknowledgements[: len(acknowledgements)]
            self._bytes -= size
            for acknowledge in acknowledgements:
                acknowledge()
            self.on_progress()
            if snapshot:
                await self._replace(snapshot)
                del snapshot
                release_free_memory()
            return True

    def _snapshot_is_due(self) -> bool:
        longest = max(SHORTEST_JOURNAL, self.folder.snapshot_bytes, self._snapshot_put_off_to)
        return self.folder.journal_bytes >= longest

    async def _append(self, group: Group) -> bool:
        try:
            await asyncio.to_thread(self.folder.append, group)
        except OSError as error:
            self.fault = error.strerror or str(error)
            effect = "nothing is acknowledged until it can be written"
            log.error(
                "journal_failed", folder=str(self.folder.path), cause=self.fault, effect=effect
            )
            self.on_progress()
            return False
        if self.fault:
            self.fault = None
            log.info("journal_resumed")
        return True

    async def _replace(self, snapshot: Snapshot) -> None:
        try:
            await asyncio.to_thread(self.folder.replace, snapshot)
            self._snapshot_put_off_to = 0
        except OSError as error:
            self._snapshot_put_off_to = self.folder.journal_bytes + SHORTEST_JOURNAL
            log.error("snapshot_failed", folder=str(self.folder.path), cause=error.strerror)
