"""The fields that may hold a receiver's velocity and its own opinion of a fix, by their names."""

import re
from collections.abc import Iterator
from itertools import product

import numpy as np
from msgspec.structs import replace

from streamsmooth.drafting.draft import Draft
from streamsmooth.fitting.dataset import in_time_order
from streamsmooth.fitting.result import Series

_SOURCE = r"((gps|gnss|location|loc|position|pos|fix|ground|estimated) )?"
_UNIT = r"( (m|mm|cm|meters|metres|deg|degrees|true|mps|ms|kmh|kph|km|knots|kn|kts?|mph|s|h))*"
_SD = r"(sd|std|stddev|std dev|sigma|err|error|acc|accuracy)"

SPEED = r"speed|spd|sog|vel|velocity|gs|g speed|groundspeed|speed over ground|enhanced speed"
COURSE = r"course|cog|track|trk|bearing|heading|hdg|head mot|direction|dir|course over ground"
RADIUS = r"acc|accuracy|h ?acc|(horizontal|horiz|hor|h) (acc|accuracy|error)|e?hpe"
HDOP = r"hdop|h dop|horizontal dilution( of precision)?"
QUALITY = r"quality|qual|quality indicator"
CARRIER = r"carr soln"


def along(axis: str) -> str:
    """The names of the velocity along "north" or "east"."""
    either = f"({axis}|{axis[0]})"
    return rf"(v|vel|velocity|speed) ?{either}|{either} (vel|velocity|speed|rate)"


def sd_of(quantity: str) -> str:
    return rf"({quantity}) {_SD}|{_SD} ?({quantity})"


def named(draft: Draft, *patterns: str) -> Iterator[tuple[str, ...]]:
    """Each choice of one field of numbers for each pattern."""
    sample = draft.sample

    def matching(pattern: str) -> list[str]:
        whole = re.compile(f"{_SOURCE}({pattern}){_UNIT}")
        found = (n for n in sample.names if whole.fullmatch(" ".join(sample.own_words(n))))
        return [n for n in found if sample.is_numeric(n) and not np.isinf(sample.numbers(n)).any()]

    return product(*map(matching, patterns))


def beside_fixes(draft: Draft, fields: tuple[str, ...]) -> Series:
    """Each stream's fixes in time order, as rows of latitude, longitude and these fields."""
    measures = draft.columns.measures | {f"field {k}": name for k, name in enumerate(fields)}
    config = replace(draft.config, sensors=[draft.columns.sensor("any", measures, sd=1.0)])
    series = in_time_order(draft.series(config), config.time)
    is_fix = {name: ~np.isnan(y[:, :2]).any(axis=1) for name, (_, y) in series.items()}
    return {name: (t[is_fix[name]], y[is_fix[name]]) for name, (t, y) in series.items()}
