"""A sample's time and its streams, which depend on one another.

The likeliest clock gives the streams, and the streams then let the clocks be compared.
"""

from collections.abc import Collection
from typing import NamedTuple

import numpy as np

from streamsmooth.discovery.choices import Choices, Unclear
from streamsmooth.discovery.clocks.candidates import Clock, as_told, find_clocks
from streamsmooth.discovery.clocks.ranking import best_clock, by_first_look, check_none_is_better
from streamsmooth.discovery.sample import Sample
from streamsmooth.discovery.streams.labels import Label, candidate_labels, codes_of, label_of_field
from streamsmooth.discovery.streams.splitting import find_streams
from streamsmooth.messages.drops import quoted
from streamsmooth.messages.items import Table
from streamsmooth.messages.stamping.stamps import time_fields
from streamsmooth.native import Array


class Arrangement(NamedTuple):
    clock: Clock | None  # None if each row is a step
    labels: list[Label]


def likely_clocks(rows: Sample, taken: Collection[str], choices: Choices) -> list[Clock]:
    """The candidates for the time, the likeliest first."""
    clocks = find_clocks(rows, choices)
    if choices.time:
        return clocks
    return by_first_look(rows, [clock for clock in clocks if set(taken).isdisjoint(clock.fields)])


def arrange(
    rows: Sample,
    clocks: list[Clock],
    signals: dict[str, Array],
    taken: Collection[str],
    choices: Choices,
) -> Arrangement:
    """`signals` are what is measured, by field. The fields that are `taken` are no labels."""
    stamps = [
        name for clock in clocks if clock is clocks[0] or clock.is_dated for name in clock.fields
    ]
    candidates = [] if choices.stream else candidate_labels(rows, [*taken, *stamps])

    def streams(t: Array, own: Collection[str] = ()) -> list[Label]:
        if not choices.stream:
            return find_streams([x for x in candidates if x.source not in own], signals, t)
        names = [rows.find(name, "--stream") for name in choices.stream if name != "none"]
        return [label_of_field(rows, name) for name in names]

    if not clocks:
        _check_rows_can_be_steps(rows)
        return Arrangement(None, streams(np.arange(len(rows), dtype=float)))
    labels = streams(clocks[0].seconds)
    clocks = [clocks[0], *(c for c in clocks[1:] if signals.keys().isdisjoint(c.fields))]
    sources = [label.source for label in labels]
    witnesses = [signal for name, signal in signals.items() if name not in sources]
    clock = best_clock(
        rows, clocks, witnesses[:3] or [*signals.values()], codes_of(labels, len(rows))
    )
    if clock is not clocks[0]:
        labels = streams(clock.seconds, clock.fields)
    if not choices.time:
        check_none_is_better(rows, clock, clocks)
    if (clock := as_told(rows, clock, choices)).spelling.question:
        raise Unclear(clock.spelling.question)
    return Arrangement(clock, labels)


def _check_rows_can_be_steps(rows: Sample) -> None:
    """Only a table's rows can stand for time, and only if no column claims to be it."""
    check_none_is_better(rows, None, [])
    if named := [name for name in time_fields(rows.names) if name != "T"]:
        raise Unclear(f"{quoted(named)} gives most readings no time. Name the time with --time.")
    if not all(isinstance(item, Table) for item in rows.items):
        raise Unclear(
            f"none of the log's fields ({quoted(rows.names[:20])}) is a time. "
            "If one is, name it with --time."
        )
