"""A log as the arrays that `smooth` takes."""

from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from streamsmooth.config import Config
from streamsmooth.messages.drops import Drop
from streamsmooth.messages.items import Item, Message, Table
from streamsmooth.messages.scan_parser import parser_for
from streamsmooth.models.latency import without_latency
from streamsmooth.native import Array


def tabulate(config: Config, items: Iterable[Item]) -> dict[str, tuple[Array, Array]]:
    """Each stream's times in seconds (rows,) and values (rows, slots), in order of arrival.

    Readings that cannot be read are left out. No rule of time or latency is applied.
    """
    with config.blamed():
        parser, collector = parser_for(without_latency(config)), _Collector()
    for item in items:
        if isinstance(item, Message):
            parser.parse(item, collector)
        elif isinstance(item, Table):
            parser.parse_table(item, collector)
    tables = {stream: np.vstack(rows) for stream, rows in collector.rows.items()}
    return {stream: (table[:, 0].copy(), table[:, 1:].copy()) for stream, table in tables.items()}


class _Collector:
    def __init__(self) -> None:
        self.rows: dict[str, list[Array]] = defaultdict(list)

    def reading(
        self, stream: str, t: int, values: list[float], may_repeat: bool, is_extra: bool
    ) -> None:
        self.rows[stream].append(np.array([t / 1e6, *values]))

    def readings(self, streams: Sequence[str] | str, t: NDArray[np.int64], values: Array) -> None:
        table = np.column_stack([t / 1e6, values])
        if isinstance(streams, str):
            self.rows[streams].append(table)
            return
        places = defaultdict(list)
        for place, stream in enumerate(streams):
            places[stream].append(place)
        for stream, rows in places.items():
            self.rows[stream].append(table[rows])

    def mark(self, stream: str, t: int, output: int) -> None:
        pass

    def drop(self, drop: Drop) -> None:
        pass
