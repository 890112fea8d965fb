"""JSON Lines: each estimate as the map that the service publishes."""

from typing import IO, TYPE_CHECKING

import orjson

from streamsmooth import Config, Engine
from streamsmooth.engine.estimates import Estimates
from streamsmooth.export.json_rows import JsonRows

if TYPE_CHECKING:
    from streamsmooth.export.carried import Carried


class Encoder:
    header = b""

    def __init__(self, config: Config, engine: Engine, carried: "Carried | None" = None) -> None:
        self._rows = JsonRows(engine)
        self._carried = carried

    def encode(self, estimates: Estimates) -> bytes:
        rows = self._rows.encode(estimates)
        if self._carried and (columns := self._carried.columns(estimates)):
            more = (
                dict(zip(columns, cells, strict=True))
                for cells in zip(*columns.values(), strict=True)
            )
            rows = [
                row[:-1] + b"," + orjson.dumps(one)[1:] for row, one in zip(rows, more, strict=True)
            ]
        return b"\n".join([*rows, b""])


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
