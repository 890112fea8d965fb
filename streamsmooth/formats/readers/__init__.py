"""One module a format. Each has `read(log)`, which yields the log's items in batches."""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from streamsmooth.formats.options import LogOptions, Wanted
from streamsmooth.formats.source import Source
from streamsmooth.formats.tables.times import Steps
from streamsmooth.messages.items import Item

Batch = list[Item]
BATCH_ITEMS = 4096


class OpenLog(NamedTuple):
    """One log to read, and all that a reader may need to know about it."""

    source: Source
    options: LogOptions
    wanted: Wanted
    steps: Steps


def in_batches(items: Iterator[Item]) -> Iterator[Batch]:
    while batch := list(islice(items, BATCH_ITEMS)):
        yield batch
