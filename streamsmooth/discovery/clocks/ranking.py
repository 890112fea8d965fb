"""Which of a log's clocks is the time of measurement.

Each clock gets points for its name, for holding dates, and for what the readings look like when it
orders and spaces them. It must win clearly, unless its rivals only repeat it.
"""

import re
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from streamsmooth.discovery.choices import Unclear
from streamsmooth.discovery.clocks.candidates import Clock
from streamsmooth.discovery.evidence import (
    Codes,
    Signals,
    one_way_share,
    steps_within,
    typical,
    weigh,
)
from streamsmooth.discovery.names import CLOCK, RADIO, vocabulary
from streamsmooth.discovery.sample import Sample
from streamsmooth.messages.drops import quoted

_PLAIN = CLOCK | vocabulary("ms us ns s usec sec gmt iso base of header value")
_NOT_MEASURED = vocabulary(
    "eta etd ata atd expires expiry expiration next scheduled planned estimated predicted due "
    "sunrise sunset birth deploy deployed installed calibrated registered departure"
)
_POINTS = {
    vocabulary(
        "fix position measured measurement observed observation acquisition phenomenon"
    ): 2.5,
    vocabulary("gps gnss device sampled recorded reading captured taken sensor event"): 1.5,
    vocabulary("start begin from local"): -0.5,
    vocabulary("end stop to until finish"): -1.5,
    RADIO: -3.5,
    vocabulary(
        "server received receive recv receipt reception arrival arrived created inserted insert "
        "uploaded upload ingested ingestion ingest published sent stored saved synced sync updated "
        "modified contact imported exported processed logged db broker"
    ): -2.0,
    _NOT_MEASURED: -10.0,
}
_WITHIN_A_LIST = re.compile(r"\.\d+\.\D")  # such a time is that of the entry, not of the reading
_CLEAR_LEAD = 1.0
_LEAST_POINTS, _GOOD = -4.5, 3.0
_SAYS_TIME = vocabulary("time timestamp date datetime stamp ts elapsed zeit datum")


def by_first_look(sample: Sample, clocks: Sequence[Clock]) -> list[Clock]:
    """The clocks that could be the time, the likeliest first, before the streams are known."""

    def points(clock: Clock) -> float:
        distinct = len(np.unique(clock.seconds[np.isfinite(clock.seconds)]))
        is_erratic = not clock.is_dated and one_way_share(np.diff(clock.seconds)) < 0.75
        return _prior(sample, clock) + float(np.log10(distinct / len(sample))) - 4 * is_erratic

    likely = [clock for clock in clocks if _prior(sample, clock) > _LEAST_POINTS]
    running = [clock for clock in likely if np.nanmax(clock.seconds) > np.nanmin(clock.seconds)]
    return sorted(running or likely, key=points, reverse=True)


def best_clock(sample: Sample, clocks: Sequence[Clock], signals: Signals, codes: Codes) -> Clock:
    evidence = [weigh(signals, clock.seconds, codes) for clock in clocks]
    least = np.min([one.misfit for one in evidence], axis=0)
    points = {}
    for clock, one in zip(clocks, evidence, strict=True):
        steps = steps_within(clock.seconds, codes)
        misfit = max(float(np.log2(one.misfit / least).mean()) - 0.15, 0.0)
        points[clock] = (
            _prior(sample, clock) + 2 * one_way_share(steps) + 3 * np.isfinite(clock.seconds).mean()
        )
        points[clock] -= 4 * min(misfit, 3) + 6 * one.clashes + 6 * (not steps.any())
    best, *others = sorted(clocks, key=points.__getitem__, reverse=True)
    for other in others:
        if points[best] - points[other] < _CLEAR_LEAD:
            best = _either(best, other, codes)
    return best


def check_none_is_better(sample: Sample, clock: Clock | None, clocks: Sequence[Clock]) -> None:
    """Refuse to make do with a poor clock while a field that is named as the time is unread."""
    if clock and _prior(sample, clock) >= _GOOD:
        return
    read = {name for one in clocks for name in one.fields}
    for name in sample.names:
        words, some = set(sample.own_words(name)), sample.some(name)
        is_named = words & _SAYS_TIME and not any(words & w for w, p in _POINTS.items() if p < -1)
        if is_named and name not in read and len(set(some)) > 1 and not sample.is_numeric(name):
            raise Unclear(
                f"{quoted([name])} cannot be read as a time, as in {quoted([str(some[0])])}. "
                'Give --time, with a --time-format such as "%d.%m.%Y %H:%M".'
            )


def check_one_clock_serves(sample: Sample, clocks: Sequence[Clock], values: Sequence[str]) -> None:
    """Refuse series that stand side by side, each behind a time column of its own."""
    place = {name: k for k, name in enumerate(sample.names)}
    alike = [c for c in clocks if len(c.fields) == 1 and c.is_dated == clocks[0].is_dated]
    alike.sort(key=lambda clock: place[clock.fields[0]])
    edges = [*(place[clock.fields[0]] for clock in alike), len(place)]
    groups = [[name for name in values if a < place[name] < b] for a, b in pairwise(edges)]
    is_repeated = len(alike) > 1 and len(set(np.diff(edges))) == 1 and all(groups)
    if not is_repeated or np.ptp([_prior(sample, clock) for clock in alike]) >= _CLEAR_LEAD:
        return
    if not all(np.allclose(c.seconds, alike[0].seconds, 0, 1e-6, True) for c in alike):
        times, first = [clock.fields[0] for clock in alike], ",".join(groups[0])
        raise Unclear(
            f"{quoted(times[:6])} each give the time of the columns after them. Track one series "
            f"at a time, as with --time {quoted(times[:1])} --values {quoted([first])}."
        )


def _prior(sample: Sample, clock: Clock) -> float:
    if not clock.fields:
        return 1.5
    name, is_in_doubt = clock.fields[0], bool(clock.spelling.question)
    own = set(sample.own_words(name))
    heeded = own | set(sample.words(name)) & (RADIO | {"eta"})  # these count anywhere in a path
    said = [points for words, points in _POINTS.items() if words & heeded]
    points = min(said) if said and min(said) < -1 else max(said, default=0.0)
    points += 1.0 * (own <= _PLAIN or len(clock.fields) > 1) + 1.5 * (clock.fields == ("t",))
    points -= 2.0 * bool(_WITHIN_A_LIST.search(name))
    if clock.is_dated:
        return points + 4.0 - 1.0 * is_in_doubt
    is_row_number = np.array_equal(np.diff(clock.seconds), np.ones(len(sample) - 1))
    return points - 2.0 * is_row_number - 3.0 * is_in_doubt


def _either(best: Clock, other: Clock, codes: Codes) -> Clock:
    """Of two clocks that are as good: the one in UTC, or the earlier, as measuring comes first."""
    lead = (other.seconds - best.seconds)[np.isfinite(other.seconds - best.seconds)]
    if not len(lead) or best.is_dated != other.is_dated:
        return best
    step = typical(steps_within(best.seconds, codes))
    zone = round(float(np.median(lead)) / 900) * 900
    is_twin = np.quantile(np.abs(lead - np.median(lead)), 0.9) <= max(step / 100, 1e-3)
    if not best.is_dated:  # two counts of one time may differ in their start and their unit
        both = np.isfinite(best.seconds + other.seconds)
        if is_twin or np.allclose(
            np.corrcoef(best.seconds[both], other.seconds[both]), 1, atol=1e-4
        ):
            return best
    elif zone and abs(zone) <= 14 * 3600 and best.is_local != other.is_local:
        return other if best.is_local else best
    elif abs(np.median(lead)) < 600 and one_way_share(lead) > 0.95:
        early, late = (best, other) if np.median(lead) >= 0 else (other, best)
        is_cut = np.allclose(early.seconds, np.floor(late.seconds), 0, 1e-6, equal_nan=True)
        return late if is_cut and np.ptp(lead) > 0.5 else early
    elif np.quantile(np.abs(lead), 0.9) < 1:  # one of them may be rounded
        return best
    names = " and ".join(
        quoted([",".join(c.fields)]) if c.fields else "the arrival" for c in (best, other)
    )
    raise Unclear(f"both {names} could be the time. Choose one with --time.")
