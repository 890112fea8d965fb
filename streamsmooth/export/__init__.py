"""Files of estimates. One module a format, each with an `Encoder` and a `Writer`.

An encoder turns estimates into a piece of the file. It holds no file, so several processes can
each run one. The writer puts the pieces together.
"""

from __future__ import annotations

import bz2
import gzip
import lzma
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Protocol

from streamsmooth.errors import StreamsmoothError, suggest
from streamsmooth.extras import import_format

if TYPE_CHECKING:
    from streamsmooth import Config, Engine
    from streamsmooth.engine.estimates import Estimates
    from streamsmooth.export.carried import Carried
    from streamsmooth.formats.logs import Logs

FORMATS = ("jsonl", "csv", "tsv", "gpx", "geojson", "parquet", "mot")
TABLES = ("jsonl", "csv", "tsv", "parquet")
_ALSO = {"ndjson": "jsonl", "json": "jsonl", "txt": "mot"}
_PACKERS: dict[str, Callable[..., Any]] = {
    ".gz": partial(gzip.open, compresslevel=3),
    ".bz2": bz2.open,
    ".xz": lzma.open,
}

Encode = Callable[["Estimates"], Any]


class Sink(Protocol):
    def write(self, piece: Any) -> None: ...
    def finish(self) -> None: ...


class OutputFile:
    """Where estimates go. Making one checks that they can, and touches no file."""

    def __init__(
        self,
        path: Path | None,
        name: str | None,
        config: Config,
        engine: Engine,
        carried: Carried | None = None,
    ) -> None:
        self._path = None if str(path) == "-" else path
        self.name = str(self._path or "standard output")
        self._format = output_format(path, name)
        self._module = import_format("export", self._format, self.name)
        self._encoder = self._module.Encoder(config, engine, *filter(None, [carried]))
        self.encode: Encode = self._encoder.encode

    @contextmanager
    def open(self, logs: Logs | None = None) -> Iterator[Callable[[Any], None]]:
        """A function that takes the pieces. The file is completed even if reading fails.

        GPX that comes from GPX `logs` keeps all that they hold, so they are read once more.
        """
        originals = [logs] if self._format == "gpx" else []
        try:
            with self._open_bytes() as file:
                sink: Sink = self._module.Writer(file, self._encoder, *originals)
                try:
                    yield sink.write
                finally:
                    sink.finish()
                    file.flush()
        except BrokenPipeError:
            raise  # the reader has had enough, as `head` does
        except OSError as error:
            advice = "Check the path and the free space"
            raise StreamsmoothError(f"{self.name}: {error.strerror}. {advice}.") from None

    def _open_bytes(self) -> IO[bytes] | nullcontext[IO[bytes]]:
        if self._path is None:
            return nullcontext(sys.stdout.buffer)
        file: IO[bytes] = _PACKERS.get(self._path.suffix.lower(), open)(self._path, "wb")
        return file


def output_format(path: Path | None, name: str | None) -> str:
    """The format that `name` gives, or else the path's extension."""
    if name is None and path is not None:
        unpacked = path.with_suffix("") if path.suffix.lower() in _PACKERS else path
        name = unpacked.suffix.lstrip(".")
    name = (name or "jsonl").lower()
    if _ALSO.get(name, name) not in FORMATS:
        problem = f'estimates cannot be written as "{name}"'
        raise StreamsmoothError(f"{path or '--to'}: {problem}. {suggest(name, FORMATS)}")
    return _ALSO.get(name, name)
