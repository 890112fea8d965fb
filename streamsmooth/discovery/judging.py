"""Judges whole readings of a sample: what is measured, by which clock, in which streams.

The three depend on one another. The likeliest clock gives the streams, and the streams then let
the clocks be compared. A position that turns out never to move was only where a station stands,
and the search starts again with the other values.
"""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from streamsmooth.discovery import values as measured
from streamsmooth.discovery.choices import Choices, NothingToTrack, Unclear
from streamsmooth.discovery.clocks.candidates import Clock, as_told, find_clocks
from streamsmooth.discovery.clocks.ranking import best_clock, by_first_look, check_none_is_better
from streamsmooth.discovery.columns import Columns
from streamsmooth.discovery.evidence import Codes, steps_within, typical
from streamsmooth.discovery.names import RECEIVER
from streamsmooth.discovery.positions.field_units import units_of
from streamsmooth.discovery.positions.pairs import (
    LATITUDE,
    LONGITUDE,
    Position,
    find_position,
    spelt_position,
)
from streamsmooth.discovery.sample import Sample
from streamsmooth.discovery.sentinels import value_sentinels, void_flags
from streamsmooth.discovery.streams.splitting import (
    Label,
    candidate_labels,
    codes_of,
    find_streams,
    label_of_field,
    topic_levels,
    topic_template,
)
from streamsmooth.messages.conditions import label_of
from streamsmooth.messages.drops import quoted
from streamsmooth.messages.items import Table
from streamsmooth.messages.speeds import on_the_sphere
from streamsmooth.messages.stamps import time_fields
from streamsmooth.native import Array


@dataclass
class Judged:
    """A way to read a sample, and its rows that hold a reading as that way sees them."""

    columns: Columns
    rows: Sample
    signals: dict[str, Array]
    codes: Codes = field(init=False)

    def __post_init__(self) -> None:
        self.codes = codes_of(self.columns.labels, len(self.rows))


def judge(sample: Sample, choices: Choices) -> Judged:
    if not len(sample):
        raise NothingToTrack("the log holds no readings. Check the path and the format.")
    chosen = _chosen_values(sample, choices)
    position = (
        _chosen_position(sample, chosen, choices) if chosen else find_position(sample, choices)
    )
    if not position:
        return _of_values(sample, chosen, (), choices)
    track = _of_position(sample, position, chosen, choices)
    if chosen or _moves(track):
        return track
    others = [name for name in sample.names if RECEIVER.intersection(sample.own_words(name))]
    try:
        station = _of_values(
            sample, {}, (position.lat, position.lon, *others), choices, may_be_steady=False
        )
    except NothingToTrack:
        return track
    station.columns.remarks.append(
        f"{quoted([position.lat, position.lon])} are fixed places, not a track."
    )
    return station


def _of_position(
    sample: Sample, position: Position, chosen: dict[str, str], choices: Choices
) -> Judged:
    is_fix = np.isfinite(position.degrees(sample)[0])
    unless = void_flags(sample, is_fix)
    for name, void in unless.items():
        marks = set(map(label_of, void))
        is_fix &= [label_of(cell) not in marks for cell in sample.cells(name)]
    rows, pair = sample.rows(is_fix), (position.lat, position.lon)
    signals = {position.lat: on_the_sphere(*position.degrees(rows))}
    clock, labels = _time_and_streams(rows, signals, pair, choices, on_globe=True)
    columns = _columns(
        {"lat": position.lat, "lon": position.lon}, "globe", rows, clock, labels, choices
    )
    others = measured.find_values(rows, pair, codes_of(labels, len(rows)))
    third = [name for name in chosen.values() if name not in pair]
    columns.height = (
        next(iter(third), None) if chosen else measured.find_height(rows, others, position.lat)
    )
    columns.units = units_of(rows, others, position, columns.height)
    columns.unknown = _sentinels(rows, others) | position.unknown
    columns.signs, columns.unless = position.signs, columns.unless | unless
    columns.remarks += filter(None, [position.remark])
    return Judged(columns, rows, signals)


def _of_values(
    sample: Sample,
    chosen: dict[str, str],
    taken: tuple[str, ...],
    choices: Choices,
    may_be_steady: bool = True,
) -> Judged:
    clocks = by_first_look(sample, find_clocks(sample, choices))
    taken = (
        *taken,
        *(name for clock in clocks for name in clock.fields if _is_a_clock(clock, clocks)),
    )
    taken = (*taken, *(sample.find(name, "--stream") for name in choices.stream if name != "none"))
    found = list(chosen.values()) or _values(
        sample, taken, np.zeros(len(sample), np.int64), may_be_steady
    )
    rows = sample.rows(np.any([np.isfinite(sample.numbers(name)) for name in found], axis=0))
    unknown = _sentinels(rows, found)
    signals = {name: _signal(rows, name, unknown) for name in found}
    # A column of few values may be a label itself, so the finest ones are asked first.
    signals = dict(sorted(signals.items(), key=lambda pair: -len(np.unique(pair[1]))))
    clock, labels = _time_and_streams(
        rows, signals, tuple(chosen.values()), choices, False, clocks if rows is sample else None
    )
    if not chosen:
        taken = (*taken, *(str(label.source) for label in labels), *(clock.fields if clock else ()))
        found = _values(rows, taken, codes_of(labels, len(rows)), may_be_steady)
    frame = measured.find_frame(rows, found)
    frame = frame if not chosen or (len(frame) == len(found) and list(chosen) == found) else {}
    states = measured.state_names([measured.state_words(rows, name) for name in chosen or found])
    measures = frame or dict(zip(states, found, strict=True))
    columns = _columns(measures, "space" if frame else "values", rows, clock, labels, choices)
    columns.unknown = _sentinels(rows, found)
    return Judged(
        columns, rows, {name: _signal(rows, name, columns.unknown) for name in measures.values()}
    )


def _is_a_clock(clock: Clock, clocks: list[Clock]) -> bool:
    """A runner-up that is no date and runs both ways is a measured duration."""
    return clock is clocks[0] or clock.is_dated


def _values(sample: Sample, taken: tuple[str, ...], codes: Codes, may_be_steady: bool) -> list[str]:
    found = measured.find_values(sample, taken, codes)
    if not found and may_be_steady:
        found = measured.find_values(sample, taken, codes, steady=True)
    if not found:
        raise NothingToTrack(
            f"none of the log's fields ({quoted(sample.names[:20])}) is a measured number, so "
            "there is nothing to track. If one is, name it with --values."
        )
    return measured.fellows(sample, found)


def _time_and_streams(
    rows: Sample,
    signals: dict[str, Array],
    taken: tuple[str, ...],
    choices: Choices,
    on_globe: bool,
    clocks: list[Clock] | None = None,
) -> tuple[Clock | None, list[Label]]:
    if clocks is None or choices.time:
        clocks = [
            c for c in find_clocks(rows, choices) if choices.time or set(taken).isdisjoint(c.fields)
        ]
        clocks = clocks if choices.time else by_first_look(rows, clocks)
    if not clocks:
        _check_rows_can_be_steps(rows)
    taken = (*taken, *(name for clock in clocks for name in clock.fields))
    candidates = [] if choices.stream else candidate_labels(rows, taken)

    def streams(clock: Clock | None) -> list[Label]:
        if choices.stream:
            return [
                label_of_field(rows, rows.find(n, "--stream"))
                for n in choices.stream
                if n != "none"
            ]
        t = clock.seconds if clock else np.arange(len(rows), dtype=float)
        return find_streams(candidates, signals, t, on_globe)

    labels = streams(clocks[0] if clocks else None)
    if not clocks:
        return None, labels
    own = [signal for name, signal in signals.items() if all(name != x.source for x in labels)]
    clock = best_clock(rows, clocks, own[:3] or list(signals.values()), codes_of(labels, len(rows)))
    labels = labels if clock is clocks[0] else streams(clock)
    if not choices.time:
        check_none_is_better(rows, clock, clocks)
    clock = as_told(rows, clock, choices)
    if clock.spelling.question:
        raise Unclear(clock.spelling.question)
    return clock, labels


def _check_rows_can_be_steps(rows: Sample) -> None:
    """Only a table's rows can stand for time, and only if no column claims to be it."""
    check_none_is_better(rows, None, [])
    for name in set(time_fields(rows.names)) - {"T"}:
        raise Unclear(f"{quoted([name])} holds too few times to be used. Name another with --time.")
    if not all(isinstance(item, Table) for item in rows.items):
        raise Unclear(
            f"none of the log's fields ({quoted(rows.names[:20])}) is a time. "
            "If one is, name it with --time."
        )


def _columns(
    measures: dict[str, str],
    kind: Any,
    rows: Sample,
    clock: Clock | None,
    labels: list[Label],
    choices: Choices,
) -> Columns:
    topic = topic_template(topic_levels(rows), labels)
    columns = Columns(measures, kind, clock, labels, topic, rows.each)
    if clock:
        columns.may_seem_stamped = bool(
            time_fields(n for n in rows.names if n not in measures.values())
        )
        columns.remarks += filter(None, [clock.spelling.remark])
        for name in clock.fields[:1]:
            if clock.is_dated and (rows.numbers(name) == 0).any():
                columns.unless[name] = [0]
    return columns


def _moves(track: Judged) -> bool:
    """A place that only hops between a few others is that of a gateway or a station."""
    (points,) = track.signals.values()
    steps = np.linalg.norm([steps_within(axis, track.codes) for axis in points.T], axis=0)
    places = len(np.unique(points, axis=0))
    hops = 2 * places < np.count_nonzero(steps) and typical(steps) > 100
    return bool(steps.any() and not hops) or not len(steps)


def _sentinels(rows: Sample, names: list[str]) -> dict[str, list[float]]:
    found = {name: value_sentinels(rows.numbers(name), rows.words(name)) for name in names}
    return {name: codes for name, codes in found.items() if codes}


def _signal(rows: Sample, name: str, unknown: dict[str, list[float]]) -> Array:
    numbers = rows.numbers(name)
    return np.where(np.isin(numbers, unknown.get(name, [])), np.nan, numbers)[:, None]


def _chosen_values(sample: Sample, choices: Choices) -> dict[str, str]:
    """By the state's name if the user gave one, and else by the field's."""
    chosen = {}
    for entry in choices.values:
        state, _, name = ("", "", entry) if entry in sample.columns else entry.rpartition("=")
        name = sample.find(name, "--values")
        if not np.isfinite(sample.numbers(name, as_angles=True)).any():
            raise Unclear(f"--values: {quoted([name])} holds no numbers. Name a field that does.")
        chosen[state or name] = name
    return chosen


def _chosen_position(sample: Sample, chosen: dict[str, str], choices: Choices) -> Position | None:
    lat, lon = (
        next(
            (name for state, name in chosen.items() if words.intersection(sample.words(state))),
            None,
        )
        for words in (LATITUDE, LONGITUDE)
    )
    if not (lat and lon) or lat == lon:
        return None
    if len(chosen) > 3:
        raise Unclear("--values: only a height can be tracked with a position. Name at most three.")
    return spelt_position(sample, lat, lon, choices)
