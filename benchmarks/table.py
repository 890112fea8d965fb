"""The rows of the performance table."""

from collections.abc import Iterable
from typing import NamedTuple


class Row(NamedTuple):
    work: str
    beside: str
    goal: str
    measured: str


def ratio(a: float, b: float, unit: str, digits: int = 0) -> str:
    return f"**{a / b:,.{2 if a < 2 * b else 1}f}** ({a:,.{digits}f} / {b:,.{digits}f} {unit})"


def print_table(rows: Iterable[Row]) -> None:
    for cells in (Row._fields, ["---"] * len(Row._fields)):
        print("|", " | ".join(cells), "|")
    for row in rows:
        print("|", " | ".join(row), "|", flush=True)
