"""The fields, and the levels of the topic, whose values could be names."""

import re
from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np

from streamsmooth.discovery.evidence import Codes, refined
from streamsmooth.discovery.names import CLOCK, ERRORS, RADIO, vocabulary
from streamsmooth.discovery.sample import Sample
from streamsmooth.messages.drops import Refused
from streamsmooth.messages.fields import name_of
from streamsmooth.messages.stamping.stamps import fold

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


class Rank(IntEnum):
    """How much a label's name speaks for it, from the most to the least."""

    IDENTITY, LEVEL, NAMED, TEXT, NUMBER = range(5)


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


def codes_of(labels: Sequence[Label], rows: int) -> Codes:
    codes = np.zeros(rows, np.int64)
    for label in labels:
        codes = refined(codes, label.codes)
    return codes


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
        return Rank.NAMED if is_number and own in (["meter"], ["field"]) else Rank.IDENTITY
    if _NAMED.fullmatch(" ".join(own)) and not (is_number and own == ["track"]):
        return Rank.NAMED
    is_decimal_text = is_number and any(isinstance(cell, str) and "." in cell for cell in some)
    if is_decimal_text or CLOCK.intersection(own):
        return None
    return Rank.NUMBER if is_number else Rank.TEXT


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
