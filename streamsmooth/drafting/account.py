"""What was decided about a log, in sentences."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import UTC, datetime, timedelta

import numpy as np

from streamsmooth.config.section import as_list
from streamsmooth.discovery.speeds import speed_warning
from streamsmooth.drafting.draft import Draft
from streamsmooth.fitting.dataset import size_of, typical_interval
from streamsmooth.fitting.preparation import FEWEST_READINGS
from streamsmooth.fitting.result import Series
from streamsmooth.messages.drops import quoted
from streamsmooth.messages.fields import named_fields
from streamsmooth.messages.inspection.tabulate import tabulate
from streamsmooth.messages.topics import Topic

_MOST_AT_ONCE = 10  # readings with one stamp, beyond which the clock is taken to be dead


def account(draft: Draft, series: Series) -> list[str]:
    lines = [
        _time(draft, series),
        _streams(draft),
        _tracked(draft),
        *_missing(draft),
        *_left_out(draft),
        *_other_topics(draft),
        _model(draft),
        *draft.columns.remarks,
        *draft.remarks,
    ]
    if not draft.config.association:
        lines += _clashes(series)
        lines += [f"Warning: {text}" for text in [speed_warning(draft.config, series)] if text]
    return lines


def _time(draft: Draft, series: Series) -> str:
    clock = draft.columns.clock
    if not clock:
        return "Time: none was found, so each row is one step. Name a column with --time."
    spelling, zone = clock.spelling, clock.spelling.zone
    parts = [quoted(clock.fields) or "each message's arrival"]
    parts += [f'as "{spelling.form}"'] * bool(spelling.form)
    parts += [f"in {' and '.join(spelling.units)}"] * bool(spelling.units)
    parts += [f"in {zone}" if zone else "taken as UTC"] * clock.is_local
    if series:
        first = min(float(t.min()) for t, _ in series.values())
        step = np.median([typical_interval(np.sort(t)) for t, _ in series.values()])
        start = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(seconds=first * clock.is_dated)
        parts.append(f"from {start:%Y-%m-%d %H:%M:%S} UTC" if clock.is_dated else f"from {first:g}")
        parts += [f"about every {step:.6g} s"] * bool(step)
    order = " The log is out of order, and is sorted first." * draft.config.time.sort
    return f"Time: {', '.join(parts)}.{order}"


def _streams(draft: Draft) -> str:
    sources = [label.source for label in draft.columns.labels]
    by = [quoted([one]) if isinstance(one, str) else "the topic" for one in sources]
    if not by:
        return "Streams: one."
    names = list(tabulate(draft.config, draft.sample.items))
    return f"Streams: {len(names):,}, by {' and '.join(dict.fromkeys(by))}: {_some(names, 4)}."


def _tracked(draft: Draft) -> str:
    parts = {}
    for sensor in draft.config.sensors:
        for state, name in sensor.measures.items():
            stated = "" if name.endswith((")", "]")) else draft.sample.units.get(name)
            is_angle = draft.columns.kind == "globe" and state in ("lat", "lon")
            unit = sensor.units.get(name) or stated or ("degrees" if is_angle else "")
            sign = f", signed by {quoted([sensor.signs[name]])}" if name in sensor.signs else ""
            parts[state] = f"{state} = {quoted([name])}" + (
                f" ({quoted([unit])[1:-1]}{sign})" if unit else ""
            )
    listed = ", ".join(parts.values()) or quoted(draft.config.sensors[0].fields)
    return f"Tracking: {listed}."


def _missing(draft: Draft) -> Iterator[str]:
    tracked = {name for sensor in draft.config.sensors for name in sensor.measures.values()}
    void = {name: codes for name, codes in draft.columns.unknown.items() if name in tracked}
    parts = list(_conditions(void | draft.columns.unless))
    if parts:
        yield f"No reading: where {', '.join(parts)}."


def _conditions(codes: Mapping[str, Sequence[object]]) -> Iterator[str]:
    for name, values in codes.items():
        spelt = (f"{one:.10g}" if isinstance(one, float) else repr(one) for one in values)
        yield f"{quoted([name])} is {' or '.join(spelt)}"


def _left_out(draft: Draft) -> Iterator[str]:
    used = {name for sensor in draft.config.sensors for name in named_fields(sensor)}
    used |= set(as_list(draft.columns.time))
    fields = [name for name in draft.sample.names if not name.endswith("#")]
    if unused := [name for name in fields if name not in used]:
        yield f"Left out: {_some(unused, 20)}. To track others, give --values."


def _other_topics(draft: Draft) -> Iterator[str]:
    known = [Topic(sensor.topic) for sensor in draft.config.sensors if sensor.topic]
    topics = [topic for topic in dict.fromkeys(draft.sample.topics) if topic and known]
    if others := [topic for topic in topics if all(own.match(topic) is None for own in known)]:
        yield f"Topics left out: {_some(others, 6)}."


def _model(draft: Draft) -> str:
    model, sensors = draft.config.model, draft.config.sensors
    levels = [sensor.sd for sensor in sensors] if sensors[1:] else sensors[0].sd
    tails = next((sensor.tails for sensor in sensors if sensor.tails), None)
    guard = f", tails {tails:g}" if tails else ", a gate" if any(s.gate for s in sensors) else ""
    return (
        f"Model: {model.type}{' on wgs84' if model.frame == 'wgs84' else ''}, process_noise "
        f"{model.process_noise}, sd {levels}{guard}, delay {draft.config.outputs[0].delay}."
    )


def _clashes(series: Series) -> Iterator[str]:
    """Readings with one stamp make one step, so a track with a dead clock shrinks to a dot."""
    readings, steps = size_of(series), sum(len(np.unique(t)) for t, _ in series.values())
    is_dead = steps < FEWEST_READINGS and readings > _MOST_AT_ONCE * steps
    rows = (np.column_stack([t, np.isnan(y)]) for t, y in series.values())
    if is_dead or 1.8 * sum(len(np.unique(one, axis=0)) for one in rows) < readings:
        yield (
            f"Warning: {readings:,} readings have only {steps:,} distinct times, so they merge "
            "into that many steps. If they are of several things, give --stream. If not, choose a "
            "finer --time."
        )


def _some(names: Sequence[str], most: int) -> str:
    return quoted(names[:most]) + (f" and {len(names) - most:,} more" if names[most:] else "")
