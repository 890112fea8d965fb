"""Which fields are measured values, and the names of their states."""

from collections.abc import Collection, Sequence

import numpy as np

from streamsmooth.discovery.evidence import Codes, one_way_share, steps_within
from streamsmooth.discovery.names import (
    BOOKKEEPING,
    CLOCK,
    ERRORS,
    RADIO,
    TRUTH,
    vocabulary,
    words_of,
)
from streamsmooth.discovery.sample import Sample

MOST_VALUES = 24

_HEIGHT = ["alt", "altitude", "ele", "elevation", "height", "hmsl", "h msl", "höhe"]
_OF_A_HEIGHT = vocabulary(
    "gps gnss geo geom baro msl enhanced m meters metres ft feet e location position"
)
_FRAMES = (("x", "y", "z"), ("east", "north", "up"), ("easting", "northing"))
_WRAPPERS = vocabulary(
    "result uplink message decoded payload object data attributes state reported properties fields"
)
_PUBLISHED = {"t", "stream", "output", "as_of", "final", "cov", "track", "backlog"}


def find_values(
    sample: Sample, taken: Collection[str], codes: Codes, *, steady: bool = False
) -> list[str]:
    """The numbers that change within a stream, or with `steady` also those that do not.

    Counters, ids, clocks and accuracies are none. Those of the radio link count for want of others.
    """
    numeric = [name for name in sample.names if name not in taken and sample.is_numeric(name)]
    found = [name for name in numeric if _is_measured(sample, name, codes, steady)]
    return [name for name in found if not RADIO.intersection(sample.words(name))] or found


def _is_measured(sample: Sample, name: str, codes: Codes, steady: bool) -> bool:
    numbers, words = sample.numbers(name), set(sample.own_words(name))
    if name.endswith("#") or words & ERRORS:
        return False
    is_whole = not (numbers[np.isfinite(numbers)] % 1).any()
    if words & BOOKKEEPING and (is_whole or words <= BOOKKEEPING):
        return False
    steps = steps_within(numbers, codes)
    if steady:
        return not words & CLOCK
    if not steps.any():
        return False
    every = np.diff(numbers[np.isfinite(numbers)])
    is_counter = is_whole and any(
        max(np.mean(s == 1), np.mean(s == -1)) > 0.9 for s in (steps, every)
    )
    is_clock = words & CLOCK and one_way_share(steps) > 0.95
    return not (is_counter or is_clock)


def find_frame(sample: Sample, values: Sequence[str]) -> dict[str, str]:
    """Axes that share one unit, such as x and y."""
    by_words = {" ".join(sample.own_words(name)): name for name in values}
    by_words |= {" ".join(sample.words(name)[-2:]): name for name in values}
    for prefix in ("", "pos ", "position "):
        for frame in _FRAMES:
            names = [(axis, by_words.get(prefix + axis, "")) for axis in frame]
            found = {
                axis: name
                for axis, name in names
                if name and (prefix or _is_alone(sample, name, values))
            }
            if len(found) > 1:
                return found
    return {}


def _is_alone(sample: Sample, name: str, values: Sequence[str]) -> bool:
    return sum(sample.own_words(other) == sample.own_words(name) for other in values) == 1


def find_height(sample: Sample, values: Sequence[str], lat: str) -> str | None:
    """Text in the height would cost the reading its position too, so such a field is left out."""
    found = {}
    for name in values:
        words = [word for word in sample.own_words(name) if word not in _OF_A_HEIGHT]
        is_third = name.endswith(".2") and name[:-1] == lat[:-1]
        is_named = " ".join(words) in _HEIGHT or " ".join(sample.own_words(name)) in _HEIGHT
        if (is_third or is_named) and not np.isinf(sample.numbers(name)).any():
            found[name] = len(sample.own_words(name))
    return min(found, key=found.__getitem__, default=None)


def main_fields(sample: Sample, values: Sequence[str]) -> list[str]:
    """The most frequent fields; where there are topics, only those that come on the same ones."""
    seen = {name: np.isfinite(sample.numbers(name)) for name in values}
    is_truth = {name: bool(TRUTH.intersection(sample.words(name))) for name in values}
    ranked = sorted(values, key=lambda name: (is_truth[name], -round(10 * seen[name].mean())))
    every = np.array(sample.topics, object)
    topics = {name: set(every[seen[name]]) for name in ranked}
    chosen = [
        name
        for name in ranked
        if topics[name] <= topics[ranked[0]]
        and (name == ranked[0] or not is_truth[name])
        and 20 * seen[name].sum() >= seen[ranked[0]].sum()
    ]
    return [name for name in values if name in chosen[:MOST_VALUES]]


def state_words(sample: Sample, name: str) -> list[str]:
    """A field's words, without those of the list that it is in."""
    outer = max((path for path in sample.each if name.startswith(f"{path}.")), key=len, default="")
    outer = outer or next((p.rpartition(".")[0] for p in sample.each if p == name), "")
    words = sample.words(name)[: -1 if name.endswith(".0") and name in sample.units else None]
    return words[len(words_of(outer)) * (name not in sample.titles) :]


def state_names(named: Sequence[Sequence[str]]) -> list[str]:
    """A name from each list of words, clear of every other name that is published."""
    states, taken = [], set(_PUBLISHED)
    for words in named:
        first = next(
            (k for k, word in enumerate(words[:-1]) if word not in _WRAPPERS), len(words) - 1
        )
        state = "_".join(words[max(first, 0) :]) or "value"
        state = f"value_{state}" if state[0].isdigit() else state
        while taken & (names := {state + end for end in ("", "_sd", "_rate", "_rate_sd")}):
            state += "_value"
        states.append(state)
        taken |= names
    return states
