"""The files of a state folder, written so that a power cut at any moment loses nothing synced.

The journal only grows, a frame at a time, so at worst its last frame is torn. A snapshot is synced
under another name and then renamed, and only after that is the journal emptied. If the power goes
between the two, the entries' numbers show which ones the snapshot already has.
"""

import fcntl
import os
import re
from contextlib import ExitStack
from pathlib import Path

import msgspec

from streamsmooth.errors import StreamsmoothError
from streamsmooth.eventlog import log
from streamsmooth.service.state import serialisation
from streamsmooth.service.state.serialisation import Group, Snapshot

START_AFRESH = "move the folder away to start afresh, without the readings that it holds"

_sync = getattr(os, "fdatasync", os.fsync)


class StateFolder:
    """Holds the folder's lock until closed. Changes nothing in it until told to write."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.journal_bytes = self.snapshot_bytes = 0
        self._journal: int | None = None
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

    def read_journal(self) -> list[Group]:
        """The whole frames. Later writes go where they end."""
        data, groups = self._read("journal") or b"", []
        while self.journal_bytes < len(data):
            body, end = serialisation.frame_at(data, self.journal_bytes)
            if body is None and serialisation.frame_at(data, end)[0] is not None:
                raise self._damaged("journal")
            if body is None:
                torn = len(data) - self.journal_bytes
                log.warning("torn_tail_cut", file=str(self.path / "journal"), bytes=torn)
                break
            groups.append(msgspec.msgpack.decode(body, type=Group))
            self.journal_bytes = end
        return groups

    def append(self, group: Group) -> None:
        """Returns once the group is on the disk. After an OSError, it can be tried again."""
        frame, journal = serialisation.group_frame(group), self._open_journal()
        written = 0
        while written < len(frame):
            written += os.pwrite(journal, frame[written:], self.journal_bytes + written)
        _sync(journal)
        self.journal_bytes += written

    def replace(self, snapshot: Snapshot) -> None:
        """Store a snapshot that covers the whole journal, and empty that."""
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
        journal = self._open_journal()
        os.ftruncate(journal, 0)
        self.journal_bytes = 0
        os.fsync(journal)

    def _open_journal(self) -> int:
        if self._journal is None:
            journal = self._open(self.path / "journal", os.O_WRONLY | os.O_CREAT)
            os.ftruncate(journal, self.journal_bytes)
            os.fsync(self._folder)
            self._journal = journal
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
