"""The config for a log of scans: many places at each stamp, and nothing that names them.

Its noise levels are fitted to the tracklets, and then a few times to the tracks that they give.
"""

from collections import defaultdict
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
from msgspec.structs import replace

from streamsmooth.config import Association, Config, Model, Sensor
from streamsmooth.config.section import as_list
from streamsmooth.discovery.speeds import on_the_sphere
from streamsmooth.discovery.streams.labels import Label, Rank
from streamsmooth.drafting.draft import Draft, rows_to_fit
from streamsmooth.drafting.tracklets import SHORTEST, tracklets_in
from streamsmooth.engine.engine import Engine
from streamsmooth.engine.estimates import Estimates
from streamsmooth.engine.trace import Trace
from streamsmooth.fitting.dataset import typical_interval
from streamsmooth.fitting.estimation import fit
from streamsmooth.fitting.preparation import TooLittleToFit
from streamsmooth.fitting.result import Series
from streamsmooth.fitting.toml_editing import rounded
from streamsmooth.messages.items import Table
from streamsmooth.models.slots import sensor_slots
from streamsmooth.native import Array

_NAMES = {
    "x": ("x", "cx", "east"),
    "y": ("y", "cy", "north"),
    "z": ("z", "up"),
    "w": ("w", "width"),
    "h": ("h", "height"),
    "range": ("range", "r", "distance"),
    "bearing": ("bearing", "azimuth", "az"),
    "score": ("score", "confidence", "conf", "probability"),
}
_FEWEST_LOST, _MOST_LOST = 4, 30  # scans
_ROUNDS = 3
_STRIDE = 3  # a detector errs alike in neighbouring scans, which a fit would take for motion
_COMMENTS = {
    "confirm": "so many detections make a track",
    "lost": "a track ends after this long without one",
    "rate_sd": "how fast a new track may be moving",
    "stream": "each value is a scene",
    "score": "the detector's belief in a detection",
    "delay": "the gaps in a track are filled from both sides",
}


class _Found(NamedTuple):
    tracklets: Series
    rates: Array  # (tracklets, 2 or 3)
    spacing: float


def draft_scans(draft: Draft, *, are_values_chosen: bool) -> bool:
    """Returns False, and leaves the draft alone, unless the log is one of scans."""
    fields = _fields(draft)
    if are_values_chosen:
        chosen = draft.columns.measures.values()
        fields = {part: name for part, name in fields.items() if name in chosen or part == "score"}
    named = _config_for_one_target(draft, fields)
    if named is None or not (found := _tracklets(draft, named)):
        return False
    config, scenes = _with_guesses(named, found.tracklets), draft.series(named)
    with suppress(TooLittleToFit):
        config = _fitted(config, found.tracklets, draft)
        draft.is_fitted = True
        for _ in range(_ROUNDS):
            config = _fitted(config, _tracks(_for_scans(config, found), scenes), draft)
    config = _for_scans(config, found)
    if "score" in fields and _are_probabilities(draft.sample.numbers(fields["score"])):
        config = replace(config, sensors=[replace(config.sensors[0], score=fields["score"])])
    draft.config = config
    draft.columns.labels = [x for x in draft.columns.labels if not _is_a_place_in_a_scan(x)]
    draft.comments |= _COMMENTS
    draft.remarks.append(
        "The readings of one stamp are taken as a scan of several things, and each track gets a "
        "number. If a field names them, give it with --stream."
    )
    if "range" in fields and config.sensors[0].type:
        draft.comments["type"] = "the kind of motion, or of sensor"
        draft.remarks.append("Bearings are taken to run clockwise from north, at x = y = 0.")
    return True


def _are_probabilities(scores: Array) -> bool:
    return not ((scores < 0) | (scores > 1)).any()


def _fields(draft: Draft) -> dict[str, str]:
    """The field that plays each part, of those in `_NAMES`."""
    sample, found = draft.sample, {}
    for part, words in _NAMES.items():
        named = [n for n in sample.names if (sample.own_words(n) or [""])[0] in words]
        if numeric := [name for name in sorted(named, key=len) if sample.is_numeric(name)]:
            found[part] = numeric[0]
    return found


def _config_for_one_target(draft: Draft, fields: dict[str, str]) -> Config | None:
    columns, keys = draft.columns, dict[str, Any]()
    if columns.kind == "globe":
        measures = dict(columns.measures)
    elif {"x", "y"} <= fields.keys():
        more = "wh" if {"w", "h"} <= fields.keys() and "z" not in fields else "z"
        measures = {axis: fields[axis] for axis in f"xy{more}" if axis in fields}
    elif {"range", "bearing"} <= fields.keys():
        measures, pair = {}, [fields["range"], fields["bearing"]]
        is_radians = np.nanmax(np.abs(draft.sample.numbers(pair[1]))) <= 2 * np.pi
        keys = {
            "type": "range_bearing",
            "fields": pair,
            "units": {pair[1]: "radians"} if is_radians else {},
        }
    else:
        return None
    if not columns.clock:
        return None
    if places := [label.source for label in columns.labels if _is_a_place_in_a_scan(label)]:
        keys["stream"] = [s for s in as_list(columns.stream) if s not in places] or None
    frame = draft.config.model.frame
    model = Model("constant_velocity", axes=list(measures or "xy"), process_noise=1.0, frame=frame)
    sensor = columns.sensor("detector", measures, sd=1.0, **keys)
    return replace(draft.config, model=model, sensors=[sensor])


def _is_a_place_in_a_scan(label: Label) -> bool:
    """That is no name. A map's key is one, and so is the number of a whole series."""
    is_an_index = str(label.source).endswith("#") and label.rank == Rank.NUMBER
    return is_an_index and bool(np.mean(np.diff(label.codes) != 0) > 0.2)


def _places(config: Config, y: Array) -> Array:
    """(rows, 2 or 3), in the unit of the model's axes."""
    if config.model.frame == "wgs84":
        return np.asarray(on_the_sphere(y[:, 0], y[:, 1]))
    if config.sensors[0].type:
        bearings = np.radians(y[:, 1])
        return np.column_stack([y[:, 0] * np.sin(bearings), y[:, 0] * np.cos(bearings)])
    return y[:, :2]


def _tracklets(draft: Draft, config: Config) -> _Found | None:
    series, rates, spacings, rows = {}, [], [], [0, 0]
    for scene, (t, y) in draft.series(config).items():
        is_whole = np.isfinite(y).all(axis=1) & (np.abs(y) < 1e100).all(axis=1)
        t, y = t[is_whole], y[is_whole]
        places = _places(config, y)
        found = tracklets_in(t, places)
        rows[found.are_scans] += len(t)
        for number, own in enumerate(found.rows if found.are_scans else ()):
            series[f"{scene}#{number}"] = t[own], y[own]
            rates.append((places[own[-1]] - places[own[0]]) / (t[own[-1]] - t[own[0]]))
            spacings.append(found.spacing)
    is_mostly_scans = rows[True] > rows[False]
    return _Found(series, np.array(rates), float(np.median(spacings))) if is_mostly_scans else None


def _with_guesses(config: Config, tracklets: Series) -> Config:
    """Each field's noise from its second differences, and a path that bends little in a step."""
    on_globe = config.model.frame == "wgs84"
    rows = (_places(config, y) if on_globe else y for _, y in tracklets.values())
    bends = np.concatenate([np.diff(y, 2, axis=0) for y in rows])
    sds = np.maximum(1.48 * np.median(np.abs(bends), axis=0) / np.sqrt(6), 1e-6)
    is_shared = on_globe or (len(sds) == 2 and not config.sensors[0].type)
    step = np.median([typical_interval(t) for t, _ in tracklets.values()])
    noises = (0.01 * sds**2 / step**3).tolist()
    model = replace(
        config.model, process_noise=noises if len(sds) > 2 and not on_globe else noises[0]
    )
    sensor = replace(config.sensors[0], sd=float(sds.max()) if is_shared else sds.tolist())
    return replace(config, model=model, sensors=[sensor])


def _fitted(config: Config, series: Series, draft: Draft) -> Config:
    return fit(config, rows_to_fit(series), draft.progress).applied_to(config)


def _for_scans(config: Config, found: _Found) -> Config:
    """A track is kept while its prediction stays well within the spacing of the targets."""
    step = np.median([typical_interval(t) for t, _ in found.tracklets.values()])
    noise = max(np.atleast_1d(config.model.process_noise or 0.0)[:2].max(), 1e-300)
    scans = np.cbrt(3 * (found.spacing / 3) ** 2 / noise) / step
    span = f"{round(np.clip(scans, _FEWEST_LOST, _MOST_LOST))} steps"
    speed = np.sqrt(np.mean(np.sum(found.rates**2, axis=1)) + noise * step)
    association = Association(confirm=4, lost=span, rate_sd=rounded(float(speed), 2))
    return replace(
        config, association=association, outputs=[replace(config.outputs[0], delay=span)]
    )


def _tracks(config: Config, scenes: Series) -> Series:
    """The detections that association gives each track."""
    fields = [f"field{slot}" for slot in range(len(sensor_slots(config.sensors[0])))]
    given = config.sensors[0]
    reads: dict[str, Any] = {"measures": dict(zip(given.measures, fields, strict=False))}
    sensor = Sensor(
        "detector", given.type, sd=given.sd, **({"fields": fields} if given.type else reads)
    )
    engine, rows = Engine(replace(config, sensors=[sensor])), defaultdict(list)

    def note(trace: Trace, _: Estimates) -> None:
        for row in np.flatnonzero(
            (trace.outcome == "used") & np.isfinite(trace.values).all(axis=1)
        ):
            rows[trace.stream[row]].append([trace.t[row], *trace.values[row]])

    engine.watch(note)
    for scene, (t, y) in scenes.items():
        order = np.argsort(t, kind="stable")
        columns = {
            "stream": [scene] * len(t),
            "t": t[order],
            **dict(zip(fields, y[order].T, strict=True)),
        }
        engine.feed([Table(columns)])
    engine.finish()
    tables = {
        f"{name}/{first}": np.array(own[first::_STRIDE])
        for name, own in rows.items()
        for first in range(_STRIDE * (len(own) >= _STRIDE * SHORTEST))
    }
    return {name: (table[:, 0], table[:, 1:]) for name, table in tables.items()}
