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
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, Any, cast

from streamsmooth.errors import StreamsmoothError

CHUNK_BYTES = 1 << 18
HEAD_BYTES = 1 << 16
PACKED_SUFFIXES = (".gz", ".bz2", ".xz")
_UNPACKERS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}

log = logging.getLogger("streamsmooth")


class Source:
    """One open log. `name` is how messages refer to it."""

    def __init__(self, name: str, file: io.BufferedReader) -> None:
        self.name = name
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
        with tempfile.TemporaryFile() as copy:
            copy.writelines(self.chunks())
            copy.seek(0)
            yield copy

    def fault(self, problem: str) -> StreamsmoothError:
        return StreamsmoothError(f"{self.name}: {problem}")

    def note(self, remark: str) -> None:
        """Tell the user of a guess or a loss that does not stop the reading."""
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


@contextmanager
def open_source(path: str | Path) -> Iterator[Source]:
    """Open a log; "-" is standard input."""
    if str(path) == "-":
        yield Source("standard input", cast(io.BufferedReader, sys.stdin.buffer))
        return
    with ExitStack() as stack:
        try:
            file = stack.enter_context(Path(path).open("rb"))
        except OSError as error:
            raise StreamsmoothError(f"{path}: {error.strerror}. Check the path.") from None
        yield Source(str(path), file)
