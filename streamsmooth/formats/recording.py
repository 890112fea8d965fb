"""The file that `record` writes: all that the live engine was fed, one JSON object a line.

    {"streamsmooth_recording":1}
    {"now":1700000000.25,"topic":"home/tank","text":"41.5","retained":true}
    {"now":1700000001.5,"topic":"fleet/7/gps","base64":"gaF4AQ=="}
    {"tick":1700000031.0}
    {"outage":12.5}

A payload is `text` if it is UTF-8, else `base64`; either way it is read back byte for byte. The
first line comes again wherever recording was resumed. Readers ignore keys that they do not know.
"""

import sys
from collections.abc import Iterator
from pathlib import Path
from typing import IO, Self

import msgspec

from streamsmooth.errors import StreamsmoothError
from streamsmooth.formats.source import PACKED_SUFFIXES, Source
from streamsmooth.formats.text import line_blocks, text_chunks
from streamsmooth.messages.items import Item, Message, Outage, Skipped, Tick

MARK = '"streamsmooth_recording"'
VERSION = 1


class _Line(msgspec.Struct, omit_defaults=True):
    streamsmooth_recording: int | None = None
    now: float | None = None
    topic: str | None = None
    text: str | None = None
    base64: bytes | None = None
    retained: bool = False
    tick: float | None = None
    outage: float | None = None


class RecordingWriter:
    """Appends items to a recording; "-" is standard output."""

    def __init__(self, path: str | Path) -> None:
        self._owns_file = str(path) != "-"
        self._file = _open_to_append(Path(path)) if self._owns_file else sys.stdout.buffer
        self._put(_Line(streamsmooth_recording=VERSION))

    def write(self, item: Message | Tick | Outage) -> None:
        """Add one item. A message's payload is the bytes that arrived."""
        if isinstance(item, Tick):
            line = _Line(tick=item.now)
        elif isinstance(item, Outage):
            line = _Line(outage=item.seconds)
        else:
            line = _Line(now=item.now, topic=item.topic, retained=bool(item.retained))
            try:
                line.text = str(item.payload, "utf-8")
            except UnicodeDecodeError:
                line.base64 = item.payload
        self._put(line)

    def flush(self) -> None:
        self._file.flush()

    def close(self) -> None:
        self.flush()
        if self._owns_file:
            self._file.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _put(self, line: _Line) -> None:
        self._file.write(msgspec.json.encode(line) + b"\n")


def _open_to_append(path: Path) -> IO[bytes]:
    if path.suffix in PACKED_SUFFIXES:
        raise StreamsmoothError(f"{path}: a recording is plain text. Compress it afterwards.")
    try:
        is_cut = path.is_file() and _ends_in_mid_line(path)
        file = path.open("ab")
    except OSError as error:
        raise StreamsmoothError(f"{path}: {error.strerror}. Check the path.") from None
    if is_cut:
        file.write(b"\n")
    return file


def _ends_in_mid_line(path: Path) -> bool:
    with path.open("rb") as file:
        if not (first := file.readline(200)):
            return False
        if MARK.encode() not in first:
            raise StreamsmoothError(f"{path}: exists, and is no recording. Choose another name.")
        file.seek(-1, 2)
        return file.read() != b"\n"


def read_recording(source: Source, encoding: str | None) -> Iterator[list[Item]]:
    decode = msgspec.json.Decoder(_Line).decode
    for lines in line_blocks(text_chunks(source, encoding), tidy=False):
        batch: list[Item] = []
        for text in filter(str.strip, lines):
            try:
                line = decode(text)
            except (msgspec.DecodeError, RecursionError) as error:
                batch.append(Skipped("unreadable", f"a damaged line of the recording: {error}"))
                continue
            if line.streamsmooth_recording is None:
                batch.append(_item(line))
            elif line.streamsmooth_recording > VERSION:
                version = line.streamsmooth_recording
                raise source.fault(f"is a recording of version {version}. Upgrade streamsmooth.")
        yield batch


def _item(line: _Line) -> Item:
    if line.tick is not None:
        return Tick(line.tick)
    if line.outage is not None:
        return Outage(line.outage)
    payload = line.base64 if line.text is None else line.text.encode()
    if payload is None:
        return Skipped("unreadable", "a line of the recording has no payload")
    return Message(payload, line.topic, line.now, line.retained)
