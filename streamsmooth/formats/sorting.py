"""`--sort`: all readings in time order. Equal times keep the order of the log.

Arrival times describe the order that is being undone, so only readings without a stamp keep them.
"""

from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any

import numpy as np

from streamsmooth.config import Config, Model, Sensor
from streamsmooth.formats.readers import BATCH_ITEMS, Batch
from streamsmooth.formats.rows import cells
from streamsmooth.messages.contents import Locator
from streamsmooth.messages.items import Item, Message, Skipped, Table
from streamsmooth.messages.stamps import LATEST

# To a sensor of events, anything with a stamp is a reading.
_ANY_LOG = Config(Model("markov"), [Sensor("any", type="events")], [])

Names = tuple[str, ...]
Entry = tuple[int | None, Names | None, Any]  # a time, then a row's names and cells or an item


def in_time_order(items: Iterable[Item], config: Config | None) -> Iterator[Batch]:
    locator = Locator(config or _ANY_LOG)
    entries = [entry for item in items for entry in _entries(item, locator)]
    entries.sort(key=lambda entry: LATEST if entry[0] is None else entry[0])
    for start in range(0, len(entries), BATCH_ITEMS):
        batch: Batch = []
        for names, run in groupby(entries[start : start + BATCH_ITEMS], lambda entry: entry[1]):
            contents = [entry[2] for entry in run]
            batch += contents if names is None else [_table(names, contents)]
        yield batch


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
