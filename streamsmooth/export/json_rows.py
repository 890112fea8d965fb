"""Estimates as JSON, for the service's messages and for JSON Lines alike."""

from collections.abc import Hashable, Iterator, Sequence

import numpy as np
import orjson

from streamsmooth import Engine
from streamsmooth.engine.estimates import Estimates
from streamsmooth.export.flat import Flat
from streamsmooth.export.printing import Printer

MANY = 64  # from this many estimates on, columns are quicker than maps


class JsonRows:
    def __init__(self, engine: Engine) -> None:
        self._flat, size = Flat(engine), len(engine.family.states)
        self._printers = {
            output: Printer(list(row_template(output, keys, size)), orjson.dumps)
            for output, keys in engine.output_keys.items()
        }

    def encode(self, estimates: Estimates) -> list[bytes]:
        """One map for each estimate, in order."""
        if len(estimates) < MANY or estimates.has_backlog:
            return list(map(orjson.dumps, estimates.maps()))
        columns, rows = self._flat.columns(estimates), np.empty(len(estimates), object)
        for output, printer in self._printers.items():
            own = columns["output"] == output if len(self._printers) > 1 else slice(None)
            printed = printer.rows({key: column[own] for key, column in columns.items()})
            rows[own] = np.array(printed, object)
        return list(rows)


def row_template(output: str, keys: Sequence[str], size: int) -> Iterator[Hashable]:
    for index, key in enumerate(keys):
        yield b"%b%b:" % (b"," if index else b"{", orjson.dumps(key))
        if key == "cov":
            for i, j in np.ndindex(size, size):
                yield from (b"," if j else b"],[" if i else b"[[", (i, j))
            yield b"]]"
        else:
            yield orjson.dumps(output) if key == "output" else key
    yield b"}"
