"""`--carry`: a log's other columns, beside the estimate of the same stream and time.

They wait in a temporary database, so memory does not grow with the delay or with the log.
"""

import pickle
import re
import sqlite3
from collections.abc import Collection, Iterable, Iterator, Mapping
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from streamsmooth import Config
from streamsmooth.engine.estimates import Estimates
from streamsmooth.errors import StreamsmoothError
from streamsmooth.formats.options import Wanted
from streamsmooth.formats.readers import Batch
from streamsmooth.formats.rows import rows
from streamsmooth.messages.inspection.contents import Locator
from streamsmooth.messages.items import Item, Message, Table
from streamsmooth.messages.stamping.stamps import fold, time_fields

_NUMBER = re.compile(r"-?(0|[1-9]\d{0,14})(\.\d+)?([eE][-+]\d\d?)?")


class Carried:
    """The columns are those of the log's first batch that the config does not read."""

    def __init__(self, config: Config, first: Batch, published: Collection[str]) -> None:
        if config.association:
            raise StreamsmoothError(
                "--carry needs one reading at each time, and a scan has many. Leave it out."
            )
        self._locator, wanted = Locator(config), Wanted(config)
        readings = [fields for item in first for *_, fields in self._readings(item)]
        fields = [name for item in first if isinstance(item, Table) for name in item.columns]
        fields = list(dict.fromkeys([*fields, *(name for one in readings for name in one)]))
        stamps = time_fields(fields) if not wanted.times else []
        self._fields = [
            name
            for name in fields
            if not (wanted.reads(name) or name in stamps or fold(name) in wanted.streams)
            and not str(name).endswith(".#")
        ]
        self.names = [f"{name}_logged" if name in published else name for name in self._fields]
        self.numeric = {
            name
            for name, field in zip(self.names, self._fields, strict=True)
            if _are_floats([_plain(one.get(field)) for one in readings])
        }
        self._store = sqlite3.connect("")
        self._store.execute(
            "CREATE TABLE rows (stream, t, cells, PRIMARY KEY (t, stream)) WITHOUT ROWID"
        )

    def watch(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        for batch in batches:
            found = (
                (
                    stream.encode(errors="replace"),
                    t,
                    pickle.dumps([_plain(fields.get(name)) for name in self._fields]),
                )
                for item in batch
                for stream, t, fields in self._readings(item)
                if stream is not None
            )
            self._store.executemany("INSERT OR IGNORE INTO rows VALUES (?, ?, ?)", found)
            yield batch

    def columns(self, estimates: Estimates) -> dict[str, NDArray[Any]]:
        """An array (rows,) for each of `names`, with None where no reading has that time."""
        own = estimates.columns()
        table = np.full((len(estimates), len(self.names)), None, object)
        for row, stream, t in zip(table, own["stream"], own["t"].tolist(), strict=True):
            key = (round(t * 1e6), stream.encode(errors="replace"))
            for (cells,) in self._store.execute(
                "SELECT cells FROM rows WHERE t = ? AND stream = ?", key
            ):
                row[:] = pickle.loads(cells)
        return dict(zip(self.names, table.T, strict=True))

    def close(self) -> None:
        self._store.close()

    def _readings(self, item: Item) -> Iterator[tuple[str | None, int | None, dict[str, Any]]]:
        if isinstance(item, Table):
            places = self._locator.rows(item)
            yield from zip(places.streams, places.times, rows(item), strict=True)
        elif isinstance(item, Message):
            for reading in self._locator.readings(item):
                place = self._locator.place(item._replace(payload=[reading]))
                yield *place, dict(_flat(reading, ""))


def _flat(reading: Any, prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in reading.items() if isinstance(reading, Mapping) else ():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _are_floats(cells: list[Any]) -> bool:
    """Whether a column of floats would hold these exactly. It would round a long id."""
    given = [cell for cell in cells if cell is not None]
    return bool(given) and all(
        type(cell) is float or (type(cell) is int and abs(cell) <= 2**53) for cell in given
    )


def _plain(cell: Any) -> Any:
    """Text that is written as a number becomes one, so that "-3.5" is not taken for a formula."""
    if isinstance(cell, str):
        return (
            orjson.loads(cell)
            if _NUMBER.fullmatch(cell)
            else cell.encode(errors="replace").decode()
        )
    is_simple = (
        cell is None or isinstance(cell, float) or (isinstance(cell, int) and abs(cell) < 2**63)
    )
    return cell if is_simple else str(cell)
