"""JSON Lines: each estimate as the map that the service publishes."""

from typing import IO

import msgspec

from streamsmooth import Config, Engine
from streamsmooth.engine.estimates import Estimates


class Encoder:
    header = b""

    def __init__(self, config: Config, engine: Engine) -> None:
        pass

    def encode(self, estimates: Estimates) -> bytes:
        return msgspec.json.Encoder().encode_lines(estimates.maps())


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
