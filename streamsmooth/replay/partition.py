"""Splits a batch among several engines, so that each stream is seen whole by just one of them."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import cycle

import numpy as np

from streamsmooth.config import Config
from streamsmooth.formats.readers import Batch
from streamsmooth.formats.rows import take
from streamsmooth.messages.fields import stream_fields
from streamsmooth.messages.inspection.contents import Locator
from streamsmooth.messages.items import Item, Message, Skipped, Table, Tick
from streamsmooth.messages.stamping.stamps import fold


def can_be_partitioned(config: Config) -> bool:
    """Whether each reading concerns just one stream."""
    return len({fold(stream_fields(sensor)) for sensor in config.sensors}) == 1


class Partitioner:
    """Gives streams to the jobs in turn, as they first appear."""

    def __init__(self, config: Config, jobs: int) -> None:
        self._locator, self._jobs = Locator(config), range(jobs)
        self._job_of: defaultdict[str | None, int] = defaultdict(cycle(self._jobs).__next__)
        self._job_of[None] = 0  # counts what reaches no stream

    def split(self, batch: Batch) -> list[Batch]:
        parts: list[Batch] = [[] for _ in self._jobs]
        for item in batch:
            for job, share in self._shares(item):
                parts[job].append(share)
        return parts

    def _shares(self, item: Item) -> Iterator[tuple[int, Item]]:
        if isinstance(item, Table):
            streams = self._locator.rows(item).streams
            jobs = np.fromiter(map(self._job_of.__getitem__, streams), np.intp, len(streams))
            for job in np.flatnonzero(np.bincount(jobs)).tolist():
                yield job, take(item, np.flatnonzero(jobs == job))
        elif isinstance(item, Message):
            if item.now is not None:  # every stream's silence grows by the same clock
                yield from self._shares(Tick(item.now, is_open=True))
            for message in self._locator.split(item):
                yield self._job_of[self._locator.place(message)[0]], message
        elif isinstance(item, Skipped):
            yield 0, item
        else:
            yield from ((job, item) for job in self._jobs)
