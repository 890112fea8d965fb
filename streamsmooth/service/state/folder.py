"""The files of a state folder, written so that a power cut at any moment loses nothing synced.

The journal only grows, so at worst its unsynced end is torn. A snapshot is synced under another
name and then renamed, and only after that is the journal cut down to the entries since. If the
power goes between the two, the entries' numbers show which ones the snapshot already has.
"""

import fcntl
import os
import re
from contextlib import ExitStack
from pathlib import Path

from streamsmooth.errors import StreamsmoothError
from streamsmooth.eventlog import log
from streamsmooth.service.state import serialisation
from streamsmooth.service.state.damage import is_torn
from streamsmooth.service.state.serialisation import Group, Snapshot

START_AFRESH = "move the folder away to start afresh, without the readings that it holds"

_sync = getattr(os, "fdatasync", os.fsync)


class StateFolder:
    """Holds the folder's lock until closed. Changes nothing in it until told to write."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.journal_bytes = self.snapshot_bytes = 0
        self._journal: int | None = None
        self._torn, self._has_new_name = b"", False
        self._open_files = ExitStack()
        try:
            path.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._folder = self._open(path, os.O_RDONLY)
            fcntl.flock(self._folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            self.close()
            raise self.fault("is in use by another service. Give each its own folder.") from None
        except OSError as error:
            self.close()
            raise self.unusable(error) from None

    def close(self) -> None:
        self._open_files.close()

    def fault(self, problem: str) -> StreamsmoothError:
        return StreamsmoothError(f"{self.path}: {problem}")

    def unusable(self, error: OSError) -> StreamsmoothError:
        return self.fault(f"{error.strerror}. --state-dir needs a folder that can be written to.")

    def read_snapshot(self) -> Snapshot | None:
        """None for a new folder."""
        if (data := self._read("snapshot")) is None:
            if self._read("journal"):
                raise self._damaged("snapshot")
            return None
        if not (heading := re.match(serialisation.HEADING.replace(b"%d", rb"(\d+)"), data)):
            raise self._damaged("snapshot")
        if int(heading[1]) > serialisation.VERSION:
            problem = f"holds state of version {int(heading[1])}, from a newer streamsmooth"
            raise self.fault(f"{problem}. Upgrade, or {START_AFRESH}.")
        if (snapshot := serialisation.snapshot_at(data, heading.end())) is None:
            raise self._damaged("snapshot")
        self.snapshot_bytes = len(data)
        return snapshot

    def last_client_id(self) -> str:
        return snapshot.client_id if (snapshot := self.read_snapshot()) else ""

    def read_journal(self, last_entry: int) -> list[Group]:
        """The whole frames, for a snapshot that ends at `last_entry`. Writes go where they end."""
        data, groups = self._read("journal") or b"", []
        while self.journal_bytes < len(data):
            group, end = serialisation.group_at(data, self.journal_bytes)
            if group is None and is_torn(data, self.journal_bytes, last_entry):
                self._torn = data[self.journal_bytes :]
                kept_in = str(self.path / "journal.torn")
                log.warning("torn_tail_cut", bytes=len(self._torn), kept_in=kept_in)
                break
            if group is None or group.first > last_entry + 1:
                raise self._damaged("journal")
            groups.append(group)
            last_entry = max(last_entry, group.first + len(group.entries) - 1)
            self.journal_bytes = end
        return groups

    def append(self, group: Group) -> int:
        """Returns the bytes written. They survive a kill at once, and a power cut after `sync`."""
        frame = serialisation.group_frame(group)
        _write(self._open_journal(), frame, self.journal_bytes)
        self.journal_bytes += len(frame)
        return len(frame)

    def sync(self) -> None:
        """Like `store`, this may run in a thread while `append` goes on."""
        _sync(self._open_journal())
        if self._has_new_name:
            os.fsync(self._folder)
            self._has_new_name = False

    def store(self, snapshot: Snapshot) -> None:
        draft = self.path / "snapshot.new"
        try:
            with draft.open("wb") as file:
                file.writelines(serialisation.snapshot_parts(snapshot))
                file.flush()
                os.fsync(file.fileno())
                self.snapshot_bytes = file.tell()
            draft.replace(self.path / "snapshot")
        finally:
            draft.unlink(missing_ok=True)
        os.fsync(self._folder)

    def cut_journal(self, covered: int) -> None:
        """Remove the first bytes, which a stored snapshot covers. The rest is not yet synced."""
        old, draft = self._open_journal(), self.path / "journal.new"
        rest = os.pread(old, self.journal_bytes - covered, covered)
        new = os.open(draft, os.O_RDWR | os.O_CREAT | os.O_TRUNC, 0o666)
        try:
            _write(new, rest, 0)
            draft.replace(self.path / "journal")
            self.journal_bytes, self._has_new_name = len(rest), True
            os.dup2(new, old, inheritable=False)
        finally:
            os.close(new)

    def _open_journal(self) -> int:
        if self._journal is None:
            if self._torn:
                (self.path / "journal.torn").write_bytes(self._torn)
            journal = self._open(self.path / "journal", os.O_RDWR | os.O_CREAT)
            os.ftruncate(journal, self.journal_bytes)
            self._journal, self._torn, self._has_new_name = journal, b"", True
        return self._journal

    def _open(self, path: Path, flags: int) -> int:
        descriptor = os.open(path, flags, 0o666)
        self._open_files.callback(os.close, descriptor)
        return descriptor

    def _read(self, name: str) -> bytes | None:
        try:
            return (self.path / name).read_bytes()
        except FileNotFoundError:
            return None
        except OSError as error:
            raise self.unusable(error) from None

    def _damaged(self, name: str) -> StreamsmoothError:
        return self.fault(f"its {name} is damaged or missing. Restore it, or {START_AFRESH}.")


def _write(descriptor: int, data: bytes, offset: int) -> None:
    written = 0
    while written < len(data):
        written += os.pwrite(descriptor, data[written:], offset + written)
