"""What a log holds: a sample of it, how it is to be read, and whether it is in order.

A pipe is judged by its start. A file is read to its end, since its later rows may belong to other
streams or be out of order, and pieces from all over it join the sample.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from itertools import chain, count, islice
from typing import Any

import numpy as np

from streamsmooth.config import Config, Model, Output, Time
from streamsmooth.discovery.choices import Choices, NothingToTrack, Unclear
from streamsmooth.discovery.columns import Columns
from streamsmooth.discovery.judging import Judged, judge
from streamsmooth.discovery.lists import Paths, titles_of
from streamsmooth.discovery.order import OrderCheck, settle_order
from streamsmooth.discovery.sample import Sample, take_sample
from streamsmooth.discovery.sentinels import value_sentinels
from streamsmooth.discovery.subsampling import Pieces, head_of
from streamsmooth.formats.logs import Logs
from streamsmooth.formats.tables.times import Steps, next_steps
from streamsmooth.messages.columnar import row_count
from streamsmooth.messages.items import Item, Table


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
        return _examine(lambda: iter(items), choices, isinstance(items, Sequence))
    try:
        return _examine(
            lambda: chain.from_iterable(items.as_written(choices.stream)),
            choices,
            items.is_finished,
        )
    except Unclear as question:
        raise type(question)(f"{items.name}: {question}") from None


def _examine(read: Callable[[], Iterator[Item]], choices: Choices, is_finished: bool) -> Findings:
    head, options, rest = head_of(read())
    more = list(islice(rest, 1))
    if not more or not is_finished:
        sample, judged = _judged(head, options, choices)
        return Findings(sample, judged, settle_order(_order(judged, head), judged, not more))
    # The start nearly always reads as the whole does, so one pass can check the order too.
    early = None
    with suppress(Unclear):
        early = _judged(head, options, choices)[1]
    pieces = Pieces(head)
    rest = pieces.taken_from(chain(more, rest))
    check = early and _order(early, chain(head, rest))
    deque(rest, maxlen=0)
    sample, judged = _judged([*head, *pieces.items], options, choices)
    if not (check and early and _reads_alike(early.columns, judged.columns)):
        check = _order(judged, read())
    _add_sentinels(judged, check)
    return Findings(sample, judged, settle_order(check, judged, True))


def _order(judged: Judged, items: Iterable[Item]) -> OrderCheck:
    check = OrderCheck(_first_config(judged.columns, Time()))
    return check.watch(items if judged.columns.clock else ())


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
    steps: Steps = defaultdict(count)
    for table in (item.columns for item in items if isinstance(item, Table)):
        labels = [table[str(x.source)] for x in columns.labels if x.source in table]
        yield Table({**table, "t": next_steps(steps, labels, row_count(table))})


def _reads_alike(early: Columns, final: Columns) -> bool:
    """Whether a check of the order under one holds for the other."""
    sensors = (columns.sensor("any", columns.measures, unknown=None) for columns in (early, final))
    return next(sensors) == next(sensors)


def _add_sentinels(judged: Judged, check: OrderCheck) -> None:
    """Add the stand-ins that the log has outside the sample."""
    columns = judged.columns
    for name, seen in check.codes.items():
        if columns.kind == "globe":
            (points,) = judged.signals.values()
            is_near_zero = np.median(np.hypot(points[:, 1], points[:, 2])) < 10_000
            has_zeros = all(0 in one for one in check.codes.values())
            found = [0.0] if has_zeros and not is_near_zero else []
        else:
            found = value_sentinels(judged.rows.numbers(name), judged.rows.words(name), seen - {0})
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
