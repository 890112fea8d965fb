"""The units of the fields that go with a position, as far as the log gives them."""

import re
from collections.abc import Sequence

import numpy as np

from streamsmooth.discovery.positions.spelling import Position
from streamsmooth.discovery.sample import Sample

_SPELLINGS = {
    **dict.fromkeys(("ft", "feet"), "ft"),
    **dict.fromkeys(("km/h", "kmh", "kph", "kmph"), "km/h"),
    **dict.fromkeys(("knots", "kn", "kt", "kts"), "knots"),
    **{unit: unit for unit in ("mph", "km", "cm", "mm", "cm/s", "mm/s", "ft/s", "ft/min")},
}
_HIGHEST = 15_000  # metres


def units_of(
    sample: Sample, names: Sequence[str], position: Position, height: str | None
) -> dict[str, str]:
    """By field, for those that are not in metres, metres a second or degrees."""
    units = {}
    for name in dict.fromkeys([*names, *filter(None, [height])]):
        words = sample.own_words(name)
        ending = re.sub(r"^(km|cm|mm|ft) (h|s|min)$", r"\1/\2", " ".join(words[-2:])).split()[-1:]
        if unit := _SPELLINGS.get(sample.unit(name).lower() or "".join(ending)):
            units[name] = unit
    if height and height not in units:
        own = {" ".join(sample.own_words(name)) for name in sample.names}
        is_whole_angles = position.unit == "1e-7 degrees" and "e7" not in sample.words(position.lat)
        if is_whole_angles and (
            own & {"eph", "i tow", "hdg"} or np.nanmedian(sample.numbers(height)) > _HIGHEST
        ):
            units[height] = "mm"  # MAVLink and u-blox
        elif "hex" in own or sample.own_words(height) in (["alt", "baro"], ["alt", "geom"]):
            units[height] = "ft"  # ADS-B
    if position.unit != "degrees":
        units |= dict.fromkeys((position.lat, position.lon), position.unit)
    return units | position.reversed_units
