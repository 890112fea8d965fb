"""Records as named columns, which do not depend on order, padding or byte order."""

from collections.abc import Collection, Iterator
from functools import cache
from typing import Any

from numpy.typing import NDArray

from streamsmooth.errors import StreamsmoothError
from streamsmooth.native import Dtype

Table = dict[str, NDArray[Any]]
"""Each column is (rows, ...). A nested field's name is its path, such as "beliefs.mean"."""


def to_table(records: NDArray[Any], without: Collection[str] = ()) -> Table:
    """Views of all the fields that hold anything, but for those whose own name is in `without`."""
    columns = {
        name: _field(records, path)
        for name, path in _fields(records.dtype).items()
        if path[-1] not in without
    }
    return {name: column for name, column in columns.items() if column.size}


def fill(records: NDArray[Any], table: Table) -> NDArray[Any]:
    """Write a table into records. A field that only one of the two has is left alone."""
    fields = _fields(records.dtype)
    for name in fields.keys() & table.keys():
        field = _field(records, fields[name])
        if field.shape == table[name].shape:
            field[...] = table[name]
        elif field.size:
            raise StreamsmoothError(
                f'the saved state does not fit this model: "{name}" has the shape '
                f"{table[name].shape}, not {field.shape}. Start without it."
            )
    return records


def rows_of(table: Table, rows: NDArray[Any]) -> Table:
    """Some rows, chosen by index or by a mask."""
    return {name: column[rows] for name, column in table.items()}


def _field(records: NDArray[Any], path: tuple[str, ...]) -> NDArray[Any]:
    for name in path:
        records = records[name]
    return records


@cache
def _fields(dtype: Dtype) -> dict[str, tuple[str, ...]]:
    return {".".join(path): path for path in _paths(dtype)}


def _paths(dtype: Dtype) -> Iterator[tuple[str, ...]]:
    for name in dtype.names or ():
        if (inner := dtype[name].base).names is not None:
            yield from ((name, *path) for path in _paths(inner))
        elif inner.kind != "V":  # which is padding
            yield (name,)
