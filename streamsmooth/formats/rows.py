"""A table seen row by row."""

from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.messages.items import Table

Column = Sequence[Any] | NDArray[Any]


class WithUnits(dict[str, Column]):
    """A table's columns, with the units that its header gives."""

    def __init__(self, columns: Mapping[str, Column], units: Mapping[str, str]) -> None:
        super().__init__(columns)
        self.units = units


def cells(column: Column) -> Sequence[Any]:
    """A column as Python's own numbers and text."""
    return column.tolist() if isinstance(column, np.ndarray) else column


def rows(table: Table) -> Iterator[dict[str, Any]]:
    """Each row as a map of the cells that it has."""
    for row in zip(*map(cells, table.columns.values()), strict=True):
        pairs = zip(table.columns, row, strict=True)
        yield {name: cell for name, cell in pairs if cell == cell and cell not in (None, "")}


def take(table: Table, places: NDArray[np.intp]) -> Table:
    """The rows at these places, in that order."""
    listed = places.tolist()
    return Table(
        {
            name: column[places] if isinstance(column, np.ndarray) else [column[i] for i in listed]
            for name, column in table.columns.items()
        }
    )


def part(table: Table, first: int, stop: int | None) -> Table:
    """A run of rows."""
    columns = {name: copy(column[first:stop]) for name, column in table.columns.items()}
    return Table(WithUnits(columns, getattr(table.columns, "units", {})))
