"""JSON lists of maps that hold only numbers, decoded straight to columns.

A device that sends such lists sends the same keys each time. Once they are known, msgspec can check
the keys and types as it decodes, and make no map. Whatever it is not sure of is left to the general
decoder, so the columns are exactly those of `columns_of`.
"""

import struct
from itertools import starmap
from typing import Any

import msgspec
import numpy as np
from msgspec.structs import astuple

from streamsmooth.config import Limits
from streamsmooth.messages.bounds import is_within
from streamsmooth.messages.columnar import FEWEST_ROWS, LARGEST_EXACT, Columns

_MOST_KEYS = 64
_LONGEST_REST = 1024  # lists, before learning again from a feed whose lists keep changing


class NumberLists:
    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._decoder: msgspec.json.Decoder[list[Any]] | None = None
        self._codes: dict[str, str] = {}  # each key's type, as `struct` and NumPy both spell it
        self._pack = struct.Struct("").pack
        self._rest = self._last_rest = 0

    def columns(self, payload: bytes) -> Columns | None:
        """None unless the payload is a list like the one that was learnt."""
        if not self._decoder or payload[:1] != b"[" or len(payload) > self._limits.payload_bytes:
            return None
        try:
            rows = self._decoder.decode(payload)
            if FEWEST_ROWS <= len(rows) <= self._limits.readings:
                table, width = b"".join(starmap(self._pack, map(astuple, rows))), len(self._codes)
                columns: Columns = {
                    key: np.frombuffer(table, code)[place::width].copy()
                    for place, (key, code) in enumerate(self._codes.items())
                }
                if all(map(_is_certain, columns.values())):
                    return columns
        except (ValueError, RecursionError, struct.error, msgspec.DecodeError):
            pass
        self._decoder = None
        self._rest = self._last_rest = min(2 * self._last_rest + 1, _LONGEST_REST)
        return None

    def learn(self, columns: Columns) -> None:
        """These came from a list the general way."""
        self._rest -= 1
        if self._decoder or self._rest >= 0 or not 0 < len(columns) <= _MOST_KEYS:
            return
        if not all(_is_plain_key(key) and _is_certain(cells) for key, cells in columns.items()):
            return
        codes = {key: "d" if cells.dtype.kind == "f" else "q" for key, cells in columns.items()}
        names = {f"field{index}": key for index, key in enumerate(columns)}
        fields = [(name, float if codes[key] == "d" else int) for name, key in names.items()]
        row: Any = msgspec.defstruct(
            "Row", fields, rename=names, forbid_unknown_fields=True, gc=False
        )
        self._decoder = msgspec.json.Decoder(list[row])
        self._codes, self._pack = codes, struct.Struct("".join(codes.values())).pack


def _is_plain_key(key: object) -> bool:
    return isinstance(key, str) and key.isprintable() and not {'"', "\\"} & set(key)


def _is_certain(cells: Any) -> bool:
    """msgspec turns an integer in a float's field into a float. That must have changed nothing."""
    if not isinstance(cells, np.ndarray) or cells.dtype.kind != "f":
        return isinstance(cells, np.ndarray)
    has_fraction = not cells.item(0).is_integer() or (cells != np.floor(cells)).any()
    return bool(has_fraction) and is_within(cells, -LARGEST_EXACT, LARGEST_EXACT)
