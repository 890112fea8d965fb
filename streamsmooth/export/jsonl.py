"""JSON Lines: each estimate as the map that the service publishes."""

from typing import IO

from streamsmooth import Config, Engine
from streamsmooth.engine.estimates import Estimates
from streamsmooth.export.json_rows import JsonRows


class Encoder:
    header = b""

    def __init__(self, config: Config, engine: Engine) -> None:
        self._rows = JsonRows(engine)

    def encode(self, estimates: Estimates) -> bytes:
        return b"\n".join([*self._rows.encode(estimates), b""])


class Writer:
    """Writes each piece at once, for whoever follows the file or the pipe."""

    def __init__(self, file: IO[bytes], encoder: Encoder) -> None:
        self._file = file
        file.write(encoder.header)

    def write(self, piece: bytes) -> None:
        self._file.write(piece)
        self._file.flush()

    def finish(self) -> None:
        pass
