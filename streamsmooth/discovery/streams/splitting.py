"""Which fields, and which levels of the topic, tell a log's series apart.

Labels are added one at a time. The more plainly a label's name says that it names a thing, the less
the data need to speak for it.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from enum import IntEnum
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from streamsmooth.discovery.evidence import Codes, Evidence, refined, steps_within, typical, weigh
from streamsmooth.discovery.names import CLOCK, ERRORS, RADIO, vocabulary
from streamsmooth.discovery.sample import Sample
from streamsmooth.messages.drops import Refused
from streamsmooth.messages.fields import name_of
from streamsmooth.messages.stamps import fold
from streamsmooth.native import Array

_THINGS = (
    "device|dev|vehicle|veh|ship|vessel|bus|car|truck|taxi|tram|train|bike|scooter|drone|robot|"
    "aircraft|node|asset|entity|animal|individual|bird|subject|participant|player|person|user|"
    "tracker|logger|buoy|probe|meter|machine|object|agent|particle|platform|collar|beacon|series"
)
_NAMING = "( local)?( (id|ids|name|eui|no|nr|number|identifier|code|ref|serial|label))"
_IDENTITY = re.compile(
    rf"(.* )?(mmsi|icao( ?24)?|imei|vin|hex|({_THINGS}|sensor|unit|tag|station|site){_NAMING})"
    rf"|{_THINGS}|field|variable|parameter|metric|quantity"
)
_NAMED = re.compile(
    r"(.* )?(id|tid|name|callsign|identifier|mac|serial)|room|location|site|place|host|topic"
    rf"|(track|trip|flight|station|unit|tag)({_NAMING})?"
)
_NO_LABELS = (
    RADIO
    | ERRORS
    | vocabulary(
        "status state fix quality mode flag valid provider satellites sats sat protocol message "
        "accuracy event activity direction lap segment receiver"
    )
)
_MOST_LABELS = 4


class Rank(IntEnum):
    """How much a label's name speaks for it, from the most to the least."""

    IDENTITY, LEVEL, NAMED, TEXT, NUMBER = range(5)


# How much smoother the series must get, if they come by fits and starts, and if they come regularly.
_WOVEN_RATIOS = {Rank.TEXT: (0.3, 0.9), Rank.NUMBER: (0.1, 0.6)}


class Label(NamedTuple):
    source: str | int  # a field, or a level of the topic
    rank: Rank
    codes: Codes
    names: list[str]  # by code


def label_of_field(sample: Sample, name: str, rank: Rank = Rank.IDENTITY) -> Label:
    return _label(name, rank, sample.cells(name))


def topic_levels(sample: Sample) -> list[Label]:
    """Each level of the topics that have the most usual depth."""
    paths = {topic: topic.split("/") for topic in set(sample.topics) if topic}
    depth = Counter(len(paths[t]) for t in sample.topics if t).most_common(1)[0][0] if paths else 0
    blank = [""] * depth
    rows = [path if t and len(path := paths[t]) == depth else blank for t in sample.topics]
    return [_label(k, Rank.LEVEL, cells) for k, cells in enumerate(zip(*rows, strict=True))]


def candidate_labels(sample: Sample, taken: Collection[str]) -> list[Label]:
    labels = [level for level in topic_levels(sample) if len(set(level.names) - {""}) > 1]
    for name in sample.names:
        if name not in taken and (rank := _rank(sample, name)) is not None:
            label = label_of_field(sample, name, rank)
            is_given = 2 * np.sum(np.array(label.names)[label.codes] != "") > len(sample)
            if is_given and (rank == Rank.IDENTITY or 1 < len(label.names) <= len(sample) / 3):
                labels.append(label)
    return labels


def find_streams(
    labels: Sequence[Label], signals: dict[str, Array], t: Array, on_globe: bool
) -> list[Label]:
    """The labels that make a stream of each series. `signals` are the measured values by field."""
    chosen = [label for label in labels if fold(label.source) == "stream"]
    while len(chosen) < _MOST_LABELS and (more := _next(labels, chosen, signals, t, on_globe)):
        chosen += more
    for label in chosen.copy():
        rest = [other for other in chosen if other is not label]
        is_needless = rest and codes_of(rest, len(t)).max() == codes_of(chosen, len(t)).max()
        if is_needless and label.rank > min(other.rank for other in rest):
            chosen = rest
    if not chosen:  # the name of a lone device still names its stream, as more may follow
        chosen = [
            label for label in labels if label.rank == Rank.IDENTITY and len(label.names) == 1
        ][:1]
    order = [label.source for label in labels]
    return sorted(chosen, key=lambda label: order.index(label.source))


def codes_of(labels: Sequence[Label], rows: int) -> Codes:
    codes = np.zeros(rows, np.int64)
    for label in labels:
        codes = refined(codes, label.codes)
    return codes


def _next(
    labels: Sequence[Label],
    chosen: list[Label],
    signals: dict[str, Array],
    t: Array,
    on_globe: bool,
) -> tuple[Label, ...]:
    """The best label of the best rank. Failing that, two that only make sense together."""
    codes = codes_of(chosen, len(t))
    labels = [label for label in labels if refined(codes, label.codes).max() > codes.max()]
    rounds: list[list[tuple[Label, ...]]] = [
        [(x,) for x in labels if x.rank == rank] for rank in Rank
    ]
    rounds.append(list(combinations(sorted(labels, key=lambda x: (x.rank, len(x.names)))[:6], 2)))
    known: dict[tuple[str, ...], Evidence] = {}
    for options in rounds:
        found = []
        for option in options:
            taken = [label.source for label in (*chosen, *option)]
            if not (others := tuple(name for name in signals if name not in taken)[:3]):
                continue
            own, split = [signals[name] for name in others], codes_of([*chosen, *option], len(t))
            before = known[others] = known.get(others) or weigh(own, t, codes)
            after = weigh(own, t, split)
            rank = max(
                *(label.rank for label in option), Rank.TEXT if option[1:] else Rank.IDENTITY
            )
            is_apart = (
                rank == Rank.TEXT
                and not option[1:]
                and _follow_at_a_distance(own[0], t, codes, split)
            )
            if is_apart or _is_borne_out(rank, not chosen, before, after, t, split, on_globe):
                gain = round(float(np.log2(after.roughness / before.roughness).mean()))
                found.append(
                    ((_is_sparse(split), gain, "" in option[0].names, split.max()), option)
                )
        if found:
            return min(found, key=lambda pair: pair[0])[1]
    return ()


def _is_borne_out(
    rank: Rank,
    is_first: bool,
    before: Evidence,
    after: Evidence,
    t: Array,
    codes: Codes,
    on_globe: bool,
) -> bool:
    ratios = after.roughness / before.roughness
    ratio, is_no_rougher = ratios.min(), np.log(ratios).mean() < np.log(1.2)
    parts_clashes = before.clashes > 0.05 and after.clashes < 0.9 * before.clashes
    if _is_sparse(codes):  # as in a few snapshots of many things, or by a number for each row
        is_recurring = codes.max() < 0.9 * len(t)
        return rank <= Rank.LEVEL and is_first and bool(is_recurring or before.clashes > 0.3)
    if rank <= Rank.LEVEL:
        return bool(is_first or is_no_rougher or parts_clashes)
    if rank == Rank.NAMED:
        is_whole = parts_clashes and after.clashes < 0.02
        return bool(ratio < 0.6 or is_whole or (is_no_rougher and (is_first or parts_clashes)))
    # A state such as "high" or "low" also makes smoother series, but they come by fits and starts.
    gaps = steps_within(t, codes, t)
    is_regular = np.mean(np.abs(gaps - np.median(gaps)) <= 0.3 * np.median(gaps)) > 0.8
    is_woven = np.mean(np.diff(codes[np.argsort(t, kind="stable")]) != 0) > 0.2
    if parts_clashes and after.clashes < 0.02 and rank == Rank.TEXT:
        return bool(is_no_rougher)
    if is_woven:
        return bool(ratio < _WOVEN_RATIOS[rank][bool(is_regular or parts_clashes)])
    return bool(on_globe and ratio < 0.3 and rank == Rank.TEXT)


def _follow_at_a_distance(signal: Array, t: Array, codes: Codes, split: Codes) -> bool:
    """Whether the series come one after another, each after a pause and far from the last."""
    rows = np.lexsort((t, codes))
    rows = rows[np.isfinite(signal.sum(axis=1) + t)[rows]]
    is_within, is_change = np.diff(codes[rows]) == 0, np.diff(split[rows]) != 0
    if _is_sparse(split) or (is_change & is_within).sum() != split.max() - codes.max():
        return False
    steps = (np.diff(t[rows]), np.linalg.norm(np.diff(signal[rows], axis=0), axis=1))
    return all(np.median(s[is_change & is_within]) > 10 * typical(s[~is_change]) for s in steps)


def _is_sparse(codes: Codes) -> bool:
    return bool(3 * (codes.max() + 1) > len(codes))


def _rank(sample: Sample, name: str) -> Rank | None:
    some, own = sample.some(name), sample.own_words(name)
    if not some or any(isinstance(c, bool) or (isinstance(c, float) and c % 1) for c in some):
        return None
    if fold(name) == "stream":
        return Rank.IDENTITY
    words = sample.words(name)
    if RADIO.intersection(words) or _NO_LABELS.intersection(own):
        return None
    is_number = sample.is_numeric(name)
    if name.endswith("#"):
        return Rank.NUMBER if is_number else Rank.NAMED
    if _IDENTITY.fullmatch(" ".join(own)) or _IDENTITY.fullmatch(" ".join(words[-2:])):
        return (
            Rank.NAMED
            if is_number and len(own) == 1 and own[0] in ("meter", "field")
            else Rank.IDENTITY
        )
    if _NAMED.fullmatch(" ".join(own)) and not (is_number and own == ["track"]):
        return Rank.NAMED
    return None if CLOCK.intersection(own) else Rank.NUMBER if is_number else Rank.TEXT


def _label(source: str | int, rank: Rank, cells: Sequence[Any]) -> Label:
    spelt = {cell: _name(cell) for cell in set(cells)}
    codes = {name: code for code, name in enumerate(sorted(set(spelt.values())))}
    return Label(
        source, rank, np.array([codes[spelt.get(c, "")] for c in cells], np.int64), list(codes)
    )


def _name(cell: Any) -> str:
    try:
        return name_of(cell) or ""
    except Refused:
        return ""


def topic_template(levels: Sequence[Label], chosen: Sequence[Label]) -> str | None:
    def spelt() -> Iterator[str]:
        for level in levels:
            names = [name for name in level.names if name] or [""]
            is_named = any(label.source == level.source for label in chosen)
            is_literal = len(names) == 1 and not re.search("[{}+#]", names[0])
            yield "{stream}" if is_named else names[0] if is_literal else "+"

    return "/".join(spelt()) or None
