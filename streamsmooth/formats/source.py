"""A log's bytes, from a file or a pipe, unpacked if need be.

A pipe cannot be rewound, so a source keeps the head that it has looked at and hands it out again.
"""

import bz2
import gzip
import io
import logging
import lzma
import sys
import tempfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import IO, Any, cast

from streamsmooth.errors import StreamsmoothError
from streamsmooth.messages.drops import shown

CHUNK_BYTES = 1 << 18
HEAD_BYTES = 1 << 16
PACKED_SUFFIXES = (".gz", ".bz2", ".xz")
_UNPACKERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    **{b"BZh%d1AY" % level: bz2.open for level in range(1, 10)},
    b"\xfd7zXZ": lzma.open,
}

log = logging.getLogger("streamsmooth")


class Source:
    """One open log. `name` is how messages refer to it."""

    def __init__(self, name: str, file: io.BufferedReader, told: set[str]) -> None:
        self.name, self._told = name, told
        self._copy: IO[bytes] | None = None
        self.head = b""
        self._stored = self._file = file
        for magic, unpack in _UNPACKERS.items():
            if file.peek(len(magic)).startswith(magic):
                self._file = unpack(file)

    @property
    def suffix(self) -> str:
        """The extension in lower case, looking past that of a compressor."""
        path = Path(self.name.lower())
        return (path.with_suffix("") if path.suffix in PACKED_SUFFIXES else path).suffix

    @property
    def is_pipe(self) -> bool:
        return not self._stored.seekable()

    @property
    def position(self) -> int:
        """How many stored bytes have been read; 0 for a pipe."""
        return 0 if self.is_pipe else self._stored.tell()

    def look_ahead(self, enough: Callable[[bytes], bool]) -> None:
        """Fill `head`. On a pipe, whose writer may be slow, stop once there is `enough`."""
        while len(self.head) < HEAD_BYTES and not (self.is_pipe and enough(self.head)):
            if not (chunk := self._read(HEAD_BYTES - len(self.head))):
                return
            self.head += chunk

    def chunks(self) -> Iterator[bytes]:
        """All the bytes, each piece as soon as it is there."""
        yield self.head
        while chunk := self._read(CHUNK_BYTES):
            yield chunk

    @contextmanager
    def seekable(self) -> Iterator[IO[bytes]]:
        """The bytes as a file, for formats that keep their index at the end."""
        if self._file is self._stored and not self.is_pipe:
            self._file.seek(0)
            yield self._file
            return
        if self._copy is None:
            self._copy = tempfile.TemporaryFile()  # noqa: SIM115 (closed by `close`)
            self._copy.writelines(self.chunks())
        self._copy.seek(0)
        yield self._copy

    def within(self, name: str, member: IO[bytes]) -> "Source":
        """A member of this archive."""
        return Source(
            f"{self.name}: {shown(name)[1:-1]}", cast(io.BufferedReader, member), self._told
        )

    def close(self) -> None:
        if self._copy:
            self._copy.close()

    def fault(self, problem: str) -> StreamsmoothError:
        return StreamsmoothError(f"{self.name}: {problem}")

    def note(self, remark: str) -> None:
        """Tell the user of a guess or a loss that does not stop the reading."""
        if remark not in self._told:
            self._told.add(remark)
            log.warning("%s: %s", self.name, remark)

    def _read(self, size: int) -> bytes:
        try:
            return self._file.read1(size)
        except EOFError:
            self.note("the compressed data stop short. What came before the cut was read.")
            self._file = io.BufferedReader(io.BytesIO())
            return b""
        except (OSError, zlib.error, lzma.LZMAError) as error:
            raise self.fault(f"cannot be read: {error}. Copy the file again.") from None


class LogFile:
    """A log by its path; "-" is standard input."""

    def __init__(self, path: str | Path) -> None:
        self._path = None if str(path) == "-" else Path(path)
        self.name = str(path) if self._path else "standard input"
        self.is_pipe = not self._path or self._path.is_fifo() or self._path.is_char_device()
        self._told: set[str] = set()
        self._pipe: _KeptPipe | None = None

    def keep_for_another_reading(self) -> None:
        """Have the next reading of a pipe keep its bytes for the one after."""
        if self.is_pipe:
            self._pipe = self._pipe or _KeptPipe(self._bytes())
            self._pipe.is_to_keep = True

    @contextmanager
    def open(self) -> Iterator[Source]:
        with ExitStack() as stack:
            file: Any = io.BufferedReader(self._pipe.rewound()) if self._pipe else self._bytes()
            if self._pipe:
                stack.callback(file.detach)
            elif self._path:
                stack.enter_context(file)
            yield stack.enter_context(closing(Source(self.name, file, self._told)))

    def _bytes(self) -> io.BufferedReader:
        try:
            return (
                self._path.open("rb") if self._path else cast(io.BufferedReader, sys.stdin.buffer)
            )
        except OSError as error:
            raise StreamsmoothError(f"{self.name}: {error.strerror}. Check the path.") from None


class _KeptPipe(io.RawIOBase):
    """A pipe that hands out what was kept of it, and then goes on."""

    def __init__(self, pipe: io.BufferedReader) -> None:
        self._pipe, self._is_keeping, self.is_to_keep = pipe, False, False
        self._kept = tempfile.SpooledTemporaryFile(32 << 20)  # noqa: SIM115 (lives with the pipe)

    def rewound(self) -> "_KeptPipe":
        self._is_keeping, self.is_to_keep = self.is_to_keep, False
        self._kept.seek(0)
        return self

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        if not (data := self._kept.read(len(buffer))):
            data = self._pipe.read1(len(buffer))
            if self._is_keeping:
                self._kept.write(data)
        buffer[: len(data)] = data
        return len(data)
