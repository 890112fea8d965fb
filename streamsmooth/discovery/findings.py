"""What a log holds: a sample of it, how it is to be read, and whether it is in order.

A pipe is judged by its start. A file is read to its end, since its later rows may belong to other
streams or be out of order, and pieces from all over it join the sample.
"""

from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, count, islice
from typing import Any

import numpy as np

from streamsmooth.config import Config, Limits, Model, Output, Time
from streamsmooth.discovery.choices import Choices, NothingToTrack, Unclear
from streamsmooth.discovery.columns import Columns
from streamsmooth.discovery.judging import Judged, judge
from streamsmooth.discovery.lists import Paths, titles_of, unrollings
from streamsmooth.discovery.order import OrderCheck, settle_order
from streamsmooth.discovery.sample import SAMPLE_READINGS, Sample, take_sample
from streamsmooth.discovery.sentinels import value_sentinels
from streamsmooth.formats.logs import Logs
from streamsmooth.formats.rows import cells, part
from streamsmooth.messages.columnar import row_count
from streamsmooth.messages.contents import readings_in
from streamsmooth.messages.items import Item, Message, Skipped, Table

_PIECES, _PIECE_READINGS = 16, 500


@dataclass
class Findings:
    sample: Sample
    judged: Judged
    time: Time

    @property
    def columns(self) -> Columns:
        return self.judged.columns

    @property
    def config(self) -> Config:
        """A config that reads the log rightly. Its noise levels and its delay are guesses."""
        return _first_config(self.columns, self.time)


def examine(items: Iterable[Item], choices: Choices | None = None) -> Findings:
    """Raises `Unclear` with a question, if the log does not show how it is to be read."""
    choices = choices or Choices()
    if not isinstance(items, Logs):
        return _examine(iter(items), choices, isinstance(items, Sequence))
    try:
        written = chain.from_iterable(items.as_written(choices.stream))
        return _examine(written, choices, items.is_finished)
    except Unclear as question:
        raise type(question)(f"{items.name}: {question}") from None


def _examine(items: Iterator[Item], choices: Choices, is_finished: bool) -> Findings:
    head, options, rest = _head(items)
    first = list(islice(rest, 1))
    if not first or not is_finished:
        sample, judged = _judged(head, options, choices)
        whole = OrderCheck(_first_config(judged.columns, Time())).watch(sample.items)
        return Findings(sample, judged, settle_order(whole, judged, not first))
    early = check = None
    with suppress(Unclear):
        early = _judged(head, options, choices)[1].columns
    per_message = max(1, SAMPLE_READINGS // len(head))
    pieces = _Pieces(per_message)
    rest = pieces.taken_from(chain(first, rest))
    if early and early.clock:
        check = OrderCheck(_first_config(early, Time())).watch(chain(head, rest))
    deque(rest, maxlen=0)
    sample, judged = _judged([*head, *pieces.items], options, choices)
    if check and early and _reads_alike(early, judged.columns):
        _add_sentinels(judged, check)
        return Findings(sample, judged, settle_order(check, judged, True))
    check = OrderCheck(_first_config(judged.columns, Time())).watch(sample.items)
    time = settle_order(check, judged, True)
    is_unchecked = judged.columns.clock and not check.steps_back
    return Findings(sample, judged, Time(sort=True) if is_unchecked else time)


def _head(items: Iterator[Item]) -> tuple[list[Item], list[Paths], Iterator[Item]]:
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


class _Pieces:
    """Keeps runs of readings, evenly spread over a log whose length is not known."""

    def __init__(self, per_message: int) -> None:
        self._per_message, self._stride = per_message, 1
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


def _judged(items: list[Item], options: list[Paths], choices: Choices) -> tuple[Sample, Judged]:
    """By the first way to unroll the messages that gives something to track."""
    failures = []
    for each in options:
        sample = take_sample(items, each)
        sample.titles = titles_of(items, each)
        try:
            judged = judge(sample, choices)
        except NothingToTrack as failure:
            failures.append(failure)
            continue
        if not judged.columns.clock:
            sample = replace(sample, items=list(_with_steps(sample.items, judged.columns)))
        return sample, judged
    raise failures[0]


def _with_steps(items: list[Item], columns: Columns) -> Iterator[Item]:
    """Tables as their reader will give them: each row is the next step of its stream."""
    steps: defaultdict[Any, count[int]] = defaultdict(count)
    for table in (item.columns for item in items if isinstance(item, Table)):
        labels = [cells(table[str(x.source)]) for x in columns.labels if x.source in table]
        names = zip(*labels, strict=True) if labels else [None] * row_count(table)
        yield Table({**table, "t": np.array([next(steps[name]) for name in names], float)})


def _reads_alike(early: Columns, final: Columns) -> bool:
    """Whether a check of the order under one holds for the other, which may have more streams."""
    sources = [{label.source for label in columns.labels} for columns in (early, final)]
    is_timed_alike = early.clock and final.clock and early.clock.spelling == final.clock.spelling
    is_same = (early.measures, early.topic, early.each) == (final.measures, final.topic, final.each)
    return bool(is_timed_alike and is_same and sources[0] == sources[1])


def _add_sentinels(judged: Judged, check: OrderCheck) -> None:
    """Add the stand-ins that the log has outside the sample."""
    columns = judged.columns
    for name, seen in check.codes.items():
        numbers = judged.rows.numbers(name, as_angles=True)
        if columns.kind != "globe":
            found = value_sentinels(numbers, judged.rows.words(name), seen - {0})
        else:
            is_far = (
                np.nanmedian(np.abs(judged.signals[columns.measures["lat"]][:, 1:]).max(axis=1))
                > 1e4
            )
            found = [0.0] * bool(0 in seen and is_far)
        if found:
            columns.unknown[name] = sorted({*found, *columns.unknown.get(name, ())})


def _first_config(columns: Columns, time: Time) -> Config:
    axes, on_globe = list(columns.measures), columns.kind == "globe"
    level: Any = [1.0] * len(axes) if columns.kind == "values" and len(axes) > 1 else 1.0
    name = "sensor" if columns.kind == "values" else "position"
    model = Model(
        type="constant_velocity" if on_globe else "random_walk",
        frame="wgs84" if on_globe else "cartesian",
        axes=axes,
        process_noise=level,
    )
    output = Output("refined", "fixed_lag", _output_topic(columns), delay="5 steps")
    return Config(model, [columns.sensor(name, columns.measures, sd=level)], [output], time=time)


def _output_topic(columns: Columns) -> str | None:
    if not columns.topic:
        return None
    if len(columns.labels) > 1 or (columns.labels and "{stream}" not in columns.topic):
        return "refined/{stream}"
    return f"refined/{columns.topic.replace('+', 'any')}"
