"""Plain values, fitted one quantity at a time.

A quantity is a column, or those series of a long table that are about as noisy as one another.
Quantities do not interact, so one shape of model serves to fit them all.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace as changed
from typing import Any

import numpy as np
from msgspec.structs import replace

from streamsmooth.config import Config, Sensor
from streamsmooth.config.spans import parse_span
from streamsmooth.discovery.evidence import steps_within
from streamsmooth.discovery.judging import Judged
from streamsmooth.discovery.names import words_of
from streamsmooth.discovery.streams.labels import Label, topic_levels, topic_template
from streamsmooth.discovery.values import MOST_VALUES, state_names
from streamsmooth.drafting.draft import Draft
from streamsmooth.drafting.noise_levels import MODEL_TYPES, fit_noise

_ALIKE = 3.0  # the ratio of noise within which series share one level


def fit_quantities(draft: Draft) -> None:
    if draft.columns.kind != "values" or len(sensors := list(_quantities(draft))) < 2:
        fit_noise(draft)
        return
    parts = [_fitted(draft, sensor, MODEL_TYPES) for sensor in sensors]
    votes = Counter(part.config.model.type for part in parts if part.is_fitted)
    has_rates = 2 * votes["constant_velocity"] >= votes.total() > 0
    type_ = "constant_velocity" if has_rates else "random_walk"
    parts = [
        part if part.config.model.type == type_ else _fitted(draft, sensor, (type_,))
        for part, sensor in zip(parts, sensors, strict=True)
    ]
    draft.config = _joined(draft, [part.config for part in parts], type_)
    draft.is_fitted = bool(votes)
    for part in parts:
        (state,) = part.config.sensors[0].measures
        draft.comments |= part.comments
        remarks = part.remarks if part.is_fitted or not votes else ["Its noise levels are guesses."]
        draft.remarks += [f"{state}: {remark}" for remark in remarks]


def _fitted(draft: Draft, sensor: Sensor, types: tuple[str, ...]) -> Draft:
    model = replace(draft.config.model, axes=list(sensor.measures), process_noise=1.0)
    config = replace(draft.config, model=model, sensors=[sensor])
    part = changed(draft, config=config, remarks=[], comments={})
    fit_noise(part, types)
    return part


def _joined(draft: Draft, parts: list[Config], type_: str) -> Config:
    sensors = [part.sensors[0] for part in parts]
    measures = {state: name for sensor in sensors for state, name in sensor.measures.items()}
    levels: Any = [sensor.sd for sensor in sensors]
    plain = [draft.columns.sensor(s.name, s.measures, sd=s.sd) for s in sensors]
    if sensors == plain:
        sensors = [draft.columns.sensor("sensor", measures, sd=levels)]
    noise: Any = [part.model.process_noise for part in parts]
    model = replace(draft.config.model, type=type_, axes=list(measures), process_noise=noise)
    spans = [(parse_span(part.outputs[0].delay or "", ""), part.outputs) for part in parts]
    outputs = max(spans, key=lambda pair: (not pair[0].in_steps, pair[0].length))[1]
    return replace(draft.config, model=model, sensors=sensors, outputs=outputs)


def _quantities(draft: Draft) -> Iterator[Sensor]:
    columns = draft.columns
    if len(columns.measures) == 1 and (found := _unlike_series(draft.judged)):
        yield from _by_label(draft, *found)
    else:
        for state, name in columns.measures.items():
            yield columns.sensor(state, {state: name}, sd=1.0)


def _unlike_series(judged: Judged) -> tuple[Label, list[list[str]]] | None:
    """The label whose series differ the most in noise, and its names in groups that are alike."""
    (signal,) = judged.signals.values()
    t = judged.columns.clock.seconds if judged.columns.clock else None
    spreads = []
    for label in (label for label in judged.columns.labels if len(label.names) <= 1000):
        sizes = {}
        for code, name in enumerate(label.names):
            steps = np.abs(
                steps_within(np.where(label.codes == code, signal[:, 0], np.nan), judged.codes, t)
            )
            if len(steps) >= 8 and (size := float(np.quantile(steps, 0.8))):
                sizes[name] = size
        if sizes and (spread := max(sizes.values()) / min(sizes.values())) > _ALIKE:
            spreads.append((spread, label, sizes))
    if not spreads:
        return None
    _, label, sizes = max(spreads, key=lambda entry: entry[0])
    groups: list[list[str]] = []
    for name in sorted(sizes, key=sizes.__getitem__):
        if not groups or sizes[name] > _ALIKE * sizes[groups[-1][0]]:
            groups.append([])
        groups[-1].append(name)
    return label, sorted(groups, key=len, reverse=True)


def _by_label(draft: Draft, label: Label, groups: list[list[str]]) -> Iterator[Sensor]:
    columns, ((state, field),) = draft.columns, draft.columns.measures.items()
    if isinstance(label.source, str):
        shared = [[w for w in words_of(g[0]) if all(w in words_of(n) for n in g)] for g in groups]
        states = state_names([words or [state] for words in shared])
        others = [name for group in groups[1:] for name in group]
        for name, group in zip(states, groups, strict=True):
            keys: Any = {"where": {label.source: group}}
            if group is groups[0]:  # the largest also takes any series that the sample lacks
                keys = {"unless": {**columns.unless, label.source: others}}
            yield columns.sensor(name, {name: field}, sd=1.0, **keys)
    elif len(names := [name for name in label.names if name]) <= MOST_VALUES:
        levels = topic_levels(draft.judged.rows)
        rest = [other for other in columns.labels if other is not label]
        for name, level in zip(state_names(list(map(words_of, names))), names, strict=True):
            levels[label.source] = label._replace(names=[level])
            yield columns.sensor(name, {name: field}, sd=1.0, topic=topic_template(levels, rest))
    else:
        draft.remarks.append(
            "Warning: the topics differ much in noise, but share one level, so their `sd` is off. "
            "Replay each kind of topic on its own."
        )
