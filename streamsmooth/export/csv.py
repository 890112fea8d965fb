"""CSV that a spreadsheet opens safely: text that looks like a formula stays text."""

from typing import TYPE_CHECKING

import orjson

from streamsmooth import Config, Engine
from streamsmooth.engine.estimates import Estimates
from streamsmooth.export.flat import Flat
from streamsmooth.export.jsonl import Writer
from streamsmooth.export.printing import Printer

if TYPE_CHECKING:
    from streamsmooth.export.carried import Carried

__all__ = ["Encoder", "Writer"]

_FORMULA_STARTS = ("=", "+", "-", "@")
_NEED_QUOTES = frozenset(',;\t"\r\n')


class Encoder:
    separator = b","

    def __init__(self, config: Config, engine: Engine, carried: "Carried | None" = None) -> None:
        self._flat = flat = Flat(engine, carried)
        self.header = self.separator.join(map(_cell, flat.names)) + b"\n"
        pieces = [piece for key in flat.keys for piece in (key, self.separator)]
        self._printer = Printer([*pieces[:-1], b"\n"], _cell)

    def encode(self, estimates: Estimates) -> bytes:
        return self._printer.text(self._flat.columns(estimates))


def _cell(value: object) -> bytes:
    if not isinstance(value, str):
        return b"" if value is None else orjson.dumps(value)
    if value.lstrip().startswith(_FORMULA_STARTS) or value.startswith(("\t", "\r")):
        value = "'" + value
    if not _NEED_QUOTES.isdisjoint(value):
        value = '"' + value.replace('"', '""') + '"'
    return value.encode(errors="replace")
