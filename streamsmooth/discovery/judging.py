"""Judges whole readings of a sample: what is measured, by which clock, in which streams.

A position comes first. If it turns out never to move, it was only where a station stands, and the
search starts again with the other values.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from streamsmooth.discovery import values
from streamsmooth.discovery.arrangement import Arrangement, arrange, likely_clocks
from streamsmooth.discovery.choices import Choices, NothingToTrack, Unclear
from streamsmooth.discovery.clocks.ranking import check_one_clock_serves
from streamsmooth.discovery.columns import Columns
from streamsmooth.discovery.evidence import Codes, steps_within, typical
from streamsmooth.discovery.names import LATITUDE, LONGITUDE, RECEIVER
from streamsmooth.discovery.positions.field_units import units_of
from streamsmooth.discovery.positions.lat_lon import find_position, planar_pairs
from streamsmooth.discovery.positions.spelling import Position, spelt_position
from streamsmooth.discovery.sample import Sample
from streamsmooth.discovery.sentinels import value_sentinels, void_flags
from streamsmooth.discovery.speeds import on_the_sphere
from streamsmooth.discovery.streams.labels import codes_of, topic_levels, topic_template
from streamsmooth.messages.conditions import label_of
from streamsmooth.messages.drops import quoted
from streamsmooth.messages.paths import find_key
from streamsmooth.messages.stamping.stamps import time_fields
from streamsmooth.native import Array

Chosen = dict[str, str]  # the fields of `--values`, each by its state or else by itself


@dataclass
class Judged:
    """A way to read a sample, and the rows that then hold a reading."""

    columns: Columns
    rows: Sample
    signals: dict[str, Array]  # what is measured, by field: (rows, coordinates)
    codes: Codes = field(init=False)

    def __post_init__(self) -> None:
        self.codes = codes_of(self.columns.labels, len(self.rows))


def judge(sample: Sample, choices: Choices) -> Judged:
    if not len(sample):
        raise NothingToTrack("the log holds no readings. Check the path and the format.")
    if chosen := _chosen_values(sample, choices):
        if position := _chosen_position(sample, chosen, choices):
            return _of_position(sample, position, chosen, choices)
        return _of_values(sample, chosen, [], choices)
    if not (position := find_position(sample, choices)):
        return _with_a_word_on_degrees(_of_values(sample, {}, [], choices))
    if _moves(track := _of_position(sample, position, {}, choices)):
        return track
    pair = [position.lat, position.lon]
    with_it = [name for name in sample.names if RECEIVER.intersection(sample.own_words(name))]
    try:
        station = _with_a_word_on_degrees(_of_values(sample, {}, pair + with_it, choices))
    except NothingToTrack:
        return track
    station.columns.remarks.append(f"{quoted(pair)} are fixed places, not a track.")
    return station


def _with_a_word_on_degrees(judged: Judged) -> Judged:
    """Nothing in the numbers tells degrees from the metres of a thing that hardly moves."""
    for x, y in planar_pairs(judged.rows):
        if {x, y} <= judged.signals.keys():
            judged.columns.remarks.append(
                f"{quoted([x, y])} were taken for flat axes. If they are degrees, give --values "
                f"{quoted([f'lat={y}'])},{quoted([f'lon={x}'])}."
            )
    return judged


def _of_position(sample: Sample, position: Position, chosen: Chosen, choices: Choices) -> Judged:
    is_fix = np.isfinite(position.degrees(sample)[0])
    flags = void_flags(sample, is_fix)
    for name, void in flags.items():
        marks = set(map(label_of, void))
        is_fix &= [label_of(cell) not in marks for cell in sample.cells(name)]
    rows, pair = sample.rows(is_fix), [position.lat, position.lon]
    signals = {position.lat: on_the_sphere(*position.degrees(rows))}
    found = arrange(rows, likely_clocks(rows, pair, choices), signals, pair, choices)
    columns = _columns({"lat": position.lat, "lon": position.lon}, "globe", rows, found)
    others = values.find_values(rows, pair, codes_of(found.labels, len(rows)))
    if chosen:
        columns.height = next((name for name in chosen.values() if name not in pair), None)
    else:
        columns.height = values.find_height(rows, others, position.lat)
    columns.units = units_of(rows, others, position, columns.height)
    columns.unknown = _sentinels(rows, others) | position.unknown
    columns.signs, columns.unless = position.signs, columns.unless | flags
    columns.remarks += filter(None, [position.remark])
    return Judged(columns, rows, signals)


def _of_values(sample: Sample, chosen: Chosen, ruled_out: list[str], choices: Choices) -> Judged:
    """With fields `ruled_out` there is a position to fall back on, so the values must change."""
    given = list(chosen.values())
    clocks = likely_clocks(sample, given + ruled_out, choices)
    # A runner-up that holds no dates may be a measured duration.
    taken = [name for c in clocks if c is clocks[0] or c.is_dated for name in c.fields] + ruled_out
    taken += [sample.find(name, "--stream") for name in choices.stream if name != "none"]
    names = given or _values(sample, taken, np.zeros(len(sample), np.int64), not ruled_out)
    rows = sample.rows(np.any([np.isfinite(sample.numbers(name)) for name in names], axis=0))
    clocks = clocks if rows is sample else likely_clocks(rows, given + ruled_out, choices)
    # A column of few values may be a label itself, so the finest ones are asked first.
    finest = sorted(names, key=lambda name: -len(np.unique(rows.numbers(name))))
    found = arrange(rows, clocks, _signals(rows, finest), given + ruled_out, choices)
    taken += [str(label.source) for label in found.labels]
    taken += found.clock.fields if found.clock else ()
    names = given or _values(rows, taken, codes_of(found.labels, len(rows)), not ruled_out)
    if not chosen:
        check_one_clock_serves(rows, clocks, names)
    frame = values.find_frame(rows, names)
    if frame and (not chosen or list(frame.values()) == list(chosen)):
        columns = _columns(frame, "space", rows, found)
    else:
        states = values.state_names([values.state_words(rows, name) for name in chosen or names])
        columns = _columns(dict(zip(states, names, strict=True)), "values", rows, found)
    columns.unknown = _sentinels(rows, names)
    return Judged(columns, rows, _signals(rows, list(columns.measures.values())))


def _values(sample: Sample, taken: list[str], codes: Codes, may_be_steady: bool) -> list[str]:
    found = values.find_values(sample, taken, codes)
    if not found and may_be_steady:
        found = values.find_values(sample, taken, codes, steady=True)
    if not found:
        raise NothingToTrack(
            f"none of the log's fields ({quoted(sample.names[:20])}) is a measured number, so "
            "there is nothing to track. If one is, name it with --values."
        )
    return values.main_fields(sample, found)


def _columns(measures: dict[str, str], kind: Any, rows: Sample, found: Arrangement) -> Columns:
    clock, labels = found
    topic = topic_template(topic_levels(rows), labels)
    columns = Columns(measures, kind, clock, labels, topic, rows.each)
    columns.may_seem_split = bool(find_key("stream", rows.columns))
    if clock:
        columns.may_seem_stamped = bool(time_fields(set(rows.names) - set(measures.values())))
        columns.remarks += filter(None, [clock.spelling.remark])
        is_epoch = clock.is_dated and clock.fields and not clock.spelling.origin
        if is_epoch and (rows.numbers(clock.fields[0]) == 0).any():
            columns.unless[clock.fields[0]] = [0]
    return columns


def _moves(track: Judged) -> bool:
    """A place that only hops between a few others is that of a gateway or a station."""
    (points,) = track.signals.values()
    steps = np.linalg.norm([steps_within(axis, track.codes) for axis in points.T], axis=0)
    hops = 2 * len(np.unique(points, axis=0)) < np.count_nonzero(steps) and typical(steps) > 100
    return bool(steps.any() and not hops) or not len(steps)


def _sentinels(rows: Sample, names: Sequence[str]) -> dict[str, list[float]]:
    found = {name: value_sentinels(rows.numbers(name), rows.words(name)) for name in names}
    return {name: codes for name, codes in found.items() if codes}


def _signals(rows: Sample, names: Sequence[str]) -> dict[str, Array]:
    unknown, signals = _sentinels(rows, names), {}
    for name in names:
        numbers = rows.numbers(name)[:, None]
        signals[name] = np.where(np.isin(numbers, unknown.get(name, [])), np.nan, numbers)
    return signals


def _chosen_values(sample: Sample, choices: Choices) -> Chosen:
    chosen = {}
    for entry in choices.values:
        state, _, name = ("", "", entry) if entry in sample.columns else entry.rpartition("=")
        name = sample.find(name, "--values")
        if not np.isfinite(sample.numbers(name, as_angles=True)).any():
            raise Unclear(f"--values: {quoted([name])} holds no numbers. Name a field that does.")
        chosen[state or name] = name
    return chosen


def _chosen_position(sample: Sample, chosen: Chosen, choices: Choices) -> Position | None:
    lats, lons = (
        [name for state, name in chosen.items() if words.intersection(sample.words(state))]
        for words in (LATITUDE, LONGITUDE)
    )
    if len(lats) != 1 or len(lons) != 1 or lats == lons:
        return None
    if len(chosen) > 3:
        raise Unclear("--values: only a height can go with a position. Name at most three fields.")
    return spelt_position(sample, lats[0], lons[0], choices)
