"""The items that a sample is taken from: a log's first, and pieces from all over the rest."""

from collections.abc import Iterable, Iterator
from itertools import chain, islice

from streamsmooth.config import Limits
from streamsmooth.discovery.choices import NothingToTrack
from streamsmooth.discovery.lists import Paths, unrollings
from streamsmooth.discovery.sample import SAMPLE_READINGS
from streamsmooth.formats.rows import part
from streamsmooth.messages.columnar import row_count
from streamsmooth.messages.inspection.contents import readings_in
from streamsmooth.messages.items import Item, Message, Skipped, Table

_PIECES, _PIECE_READINGS = 16, 500


def head_of(items: Iterator[Item]) -> tuple[list[Item], list[Paths], Iterator[Item]]:
    """The items of the first readings, the ways to unroll them, and the other items."""
    skipped: list[Skipped] = []
    items = _readable(items, skipped)
    opening = list(islice(items, 1))
    opening += islice(items, 49 if opening and _is_small(opening[0]) else 0)
    if not opening:
        why = (
            f"Its first entry was {skipped[0].reason}: {skipped[0].detail}."
            if skipped
            else "Check the path and the format."
        )
        raise NothingToTrack(f"the log holds no readings. {why}")
    options, items = unrollings(opening), chain(opening, items)
    head: list[Item] = []
    room = SAMPLE_READINGS
    for item in items:
        if isinstance(item, Table) and row_count(item.columns) > room:
            return [*head, part(item, 0, room)], options, chain([part(item, room, None)], items)
        head.append(item)
        room -= _size(item, options[0])
        if room <= 0:
            break
    return head, options, items


def _readable(items: Iterator[Item], skipped: list[Skipped]) -> Iterator[Item]:
    """The tables and messages. The first entry that was skipped is put in `skipped`."""
    for item in items:
        if isinstance(item, Table | Message):
            yield item
        elif isinstance(item, Skipped) and not skipped:
            skipped.append(item)


def _is_small(item: Item) -> bool:
    return isinstance(item, Message) and _size(item, unrollings([item])[0]) < 1000


def _size(item: Item, each: Paths) -> int:
    if isinstance(item, Table):
        return row_count(item.columns)
    return max(len(readings_in(item, Limits(), each)), 1) if isinstance(item, Message) else 0


class Pieces:
    """Keeps runs of readings, evenly spread over a log whose length is not known."""

    def __init__(self, head: list[Item]) -> None:
        self._per_message, self._stride = max(1, SAMPLE_READINGS // len(head)), 1
        self._kept: dict[int, list[Item]] = {}

    @property
    def items(self) -> list[Item]:
        return [item for piece in self._kept.values() for item in piece]

    def taken_from(self, items: Iterable[Item]) -> Iterator[Item]:
        """The same items. The last piece is kept too, so that a late stream is seen."""
        number, room = 0, _PIECE_READINGS
        piece: list[Item] = []
        for item in items:
            yield item
            if isinstance(item, Table):
                for first in range(0, row_count(item.columns), _PIECE_READINGS):
                    if (number := number + 1) % self._stride == 0:
                        self._add(number, [part(item, first, first + _PIECE_READINGS)])
                piece = [part(item, -_PIECE_READINGS, None)] if number % self._stride else []
                continue
            if room <= 0:
                self._add(number := number + 1, piece)
                piece, room = [], _PIECE_READINGS
            piece.append(item)
            room -= self._per_message
        self._kept[number + 1] = piece

    def _add(self, number: int, piece: list[Item]) -> None:
        self._kept[number] = piece
        self._stride *= 2 if len(self._kept) > _PIECES else 1
        self._kept = {k: kept for k, kept in self._kept.items() if k % self._stride == 0}
