"""`--sort`: all readings in time order. Equal times keep the order of the log.

Arrival times describe the order that is being undone, so only readings without a stamp keep them.
A log too long to hold is sorted in runs, which wait in a temporary file and are then merged.
"""

import heapq
import pickle
import tempfile
from collections.abc import Iterable, Iterator
from itertools import groupby, islice
from typing import IO, Any

import numpy as np

from streamsmooth.config import Config, Model, Sensor
from streamsmooth.errors import StreamsmoothError
from streamsmooth.formats.readers import BATCH_ITEMS, Batch
from streamsmooth.formats.rows import cells
from streamsmooth.messages.inspection.contents import Locator
from streamsmooth.messages.items import Item, Message, Skipped, Table
from streamsmooth.messages.stamping.stamps import LATEST

RUN_ENTRIES, _PAGE_ENTRIES = 100_000, 256

# To a sensor of events, anything with a stamp is a reading.
_ANY_LOG = Config(Model("markov"), [Sensor("any", type="events")], [])

Names = tuple[str, ...]
Entry = tuple[int | None, Names | None, Any]  # a time, then a row's names and cells or an item


def in_time_order(items: Iterable[Item], config: Config | None) -> Iterator[Batch]:
    locator = Locator(config or _ANY_LOG)
    entries = _sorted(entry for item in items for entry in _entries(item, locator))
    while some := list(islice(entries, BATCH_ITEMS)):
        batch: Batch = []
        for names, run in groupby(some, lambda entry: entry[1]):
            contents = [entry[2] for entry in run]
            batch += contents if names is None else [_table(names, contents)]
        yield batch


def _sorted(entries: Iterator[Entry]) -> Iterator[Entry]:
    run = sorted(islice(entries, RUN_ENTRIES), key=_time)
    if len(run) < RUN_ENTRIES:
        yield from run
        return
    try:
        with tempfile.TemporaryFile() as file:
            runs = []
            while run:
                runs.append(_stored(file, _store(file, run)))
                run.clear()
                run = sorted(islice(entries, RUN_ENTRIES), key=_time)
            yield from heapq.merge(*runs, key=_time)
    except OSError as error:
        advice = "Set TMPDIR to a folder with room for the log"
        raise StreamsmoothError(f"sorting on disk: {error.strerror}. {advice}.") from None


def _time(entry: Entry) -> int:
    return LATEST if entry[0] is None else entry[0]


def _store(file: IO[bytes], run: list[Entry]) -> list[int]:
    """Write a run in pages. Returns where each starts."""
    starts = []
    for first in range(0, len(run), _PAGE_ENTRIES):
        starts.append(file.tell())
        pickle.dump(run[first : first + _PAGE_ENTRIES], file, pickle.HIGHEST_PROTOCOL)
    return starts


def _stored(file: IO[bytes], starts: list[int]) -> Iterator[Entry]:
    for start in starts:
        file.seek(start)
        yield from pickle.load(file)


def _entries(item: Item, locator: Locator) -> Iterator[Entry]:
    if isinstance(item, Table):
        names, rows = tuple(item.columns), zip(*map(cells, item.columns.values()), strict=True)
        for t, row in zip(locator.rows(item).times, rows, strict=True):
            yield t, names, row
    elif isinstance(item, Message):
        for message in locator.split(item):
            stamped = message._replace(now=None)
            if (t := locator.place(stamped)[1]) is not None:
                yield t, None, stamped
            else:
                yield locator.place(message)[1], None, message
    elif isinstance(item, Skipped):
        yield None, None, item


def _table(names: Names, rows: list[tuple[Any, ...]]) -> Table:
    columns = zip(names, zip(*rows, strict=True), strict=True)
    return Table({name: _as_array(column) for name, column in columns})


def _as_array(column: tuple[Any, ...]) -> Any:
    """Numbers of one kind as an array, which the engine reads at once."""
    return np.array(column) if set(map(type, column)) in ({float}, {int}) else list(column)
