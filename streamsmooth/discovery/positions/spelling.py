"""How a pair of fields spells degrees: their unit, their hemispheres and their stand-ins."""

import re
from dataclasses import dataclass, field

import numpy as np

from streamsmooth.discovery.choices import Choices, Unclear
from streamsmooth.discovery.names import LATITUDE, LONGITUDE, vocabulary
from streamsmooth.discovery.sample import Sample
from streamsmooth.discovery.sentinels import position_sentinels
from streamsmooth.errors import suggest
from streamsmooth.messages.coordinates import from_degrees_and_minutes, is_south_or_west
from streamsmooth.messages.drops import quoted
from streamsmooth.messages.fields import UNITS
from streamsmooth.native import Array

_HEMISPHERES = {"lat": {"n", "s", "north", "south"}, "lon": {"e", "w", "east", "west"}}
_NEGATIVE = {"lat": "south", "lon": "west"}
_OF_A_HEMISPHERE = LATITUDE | LONGITUDE | vocabulary("ns ew hemisphere")
_POSITION_UNITS = (
    "degrees",
    "1e-7 degrees",
    "1e-6 degrees",
    "1e-5 degrees",
    "semicircles",
    "ddmm",
    "radians",
)
_UNIT_WORDS = {
    **{"e7": "1e-7 degrees", "dege7": "1e-7 degrees", "1e7": "1e-7 degrees", "i": "1e-7 degrees"},
    **{"e6": "1e-6 degrees", "microdegrees": "1e-6 degrees", "e5": "1e-5 degrees"},
    **{"semicircles": "semicircles", "rad": "radians", "radians": "radians", "ddmm": "ddmm"},
}
_AUTOPILOT = vocabulary("eph epv usec hdg itow hacc hmsl")  # MAVLink and u-blox count 1e-7 degrees


@dataclass
class Position:
    lat: str
    lon: str
    unit: str = "degrees"
    signs: dict[str, str] = field(default_factory=dict)
    unknown: dict[str, list[float]] = field(default_factory=dict)
    remark: str = ""
    reversed_units: dict[str, str] = field(default_factory=dict)  # "degrees south" or "west"

    def degrees(self, sample: Sample) -> tuple[Array, Array]:
        """The latitudes and longitudes, with NaN where there is no fix."""
        lat, lon = (self._read(sample, name) for name in (self.lat, self.lon))
        is_fix = (np.abs(lat) <= 90) & (np.abs(lon) <= 360)
        return np.where(is_fix, lat, np.nan), np.where(is_fix, lon, np.nan)

    def _read(self, sample: Sample, name: str) -> Array:
        raw = sample.numbers(name, as_angles=True)
        raw = np.where(np.isin(raw, self.unknown.get(name, [])) | np.isinf(raw), np.nan, raw)
        unit = self.reversed_units.get(name, self.unit)
        angles: Array = from_degrees_and_minutes(raw) if self.unit == "ddmm" else raw * UNITS[unit]
        if name in self.signs:
            is_negative = list(map(is_south_or_west, sample.cells(self.signs[name])))
            return np.where(is_negative, -np.abs(angles), angles)
        return angles


def spelt_position(sample: Sample, lat: str, lon: str, choices: Choices) -> Position | None:
    """These fields with their unit, hemispheres and stand-ins. None if they hold no angles."""
    raw = [sample.numbers(name, as_angles=True) for name in (lat, lon)]
    is_given = np.isfinite(raw[0]) & np.isfinite(raw[1]) & ((raw[0] != 0) | (raw[1] != 0))
    unit = is_given.any() and _unit(sample, lat, lon, raw[0][is_given], raw[1][is_given], choices)
    if not unit:
        return None
    signs = {
        name: s for name, axis in ((lat, "lat"), (lon, "lon")) if (s := _sign(sample, name, axis))
    }
    scale = 0.01 if unit == "ddmm" else UNITS[unit]
    unknown = dict(zip((lat, lon), position_sentinels(raw[0], raw[1], scale), strict=True))
    position = Position(lat, lon, unit, signs, {n: found for n, found in unknown.items() if found})
    for name, angles, axis in zip((lat, lon), raw, _HEMISPHERES, strict=True):
        if unit == "degrees" and name not in signs and (angles[is_given] >= 0).mean() > 0.9:
            position.reversed_units |= _reversed_unit(sample, name, axis)
    if (
        unit == "degrees"
        and not choices.position_unit
        and _may_be_radians(*position.degrees(sample))
    ):
        position.remark = (
            "Warning: in degrees, this track lies at sea off West Africa. If the angles are in "
            "radians, give --position-unit radians."
        )
    return position


def _reversed_unit(sample: Sample, name: str, axis: str) -> dict[str, str]:
    """The hemisphere in a header such as "Longitude (°W)", if it is the negative one alone."""
    hints = {*sample.own_words(name), *re.findall("[a-z]+", sample.unit(name).lower())}
    way = _NEGATIVE[axis]
    is_stated = bool(named := hints & _HEMISPHERES[axis]) and named <= {way, way[0]}
    return {name: f"degrees {way}"} if is_stated and not hints & {"pos", "neg"} else {}


def _may_be_radians(lat: Array, lon: Array) -> bool:
    lat, lon = np.abs(lat[np.isfinite(lat)]), np.abs(lon[np.isfinite(lon)])
    return bool(len(lat) and lat.min() > 0.1 and lat.max() < np.pi / 2 and lon.max() < np.pi)


def _unit(
    sample: Sample, lat: str, lon: str, lats: Array, lons: Array, choices: Choices
) -> str | None:
    if choices.position_unit:
        if choices.position_unit not in _POSITION_UNITS:
            raise Unclear(f"--position-unit: {suggest(choices.position_unit, _POSITION_UNITS)}")
        return choices.position_unit
    hints = [*re.findall(r"\w+", sample.unit(lat).lower()), *sample.own_words(lat)]
    north, east = (float(np.median(np.abs(angles))) for angles in (lats, lons))
    stated = next((_UNIT_WORDS[hint] for hint in hints if hint in _UNIT_WORDS), None)
    if north <= 90 and east <= 360:
        return "radians" if stated == "radians" else "degrees"
    if stated:
        return stated
    if north <= 180 and east <= 90:
        swapped = f"{quoted([f'lat={lon}'])},{quoted([f'lon={lat}'])}"
        raise Unclear(
            f"{quoted([lat])} is beyond 90°. If the two are swapped, give --values {swapped}."
        )
    if north <= 9000 and east <= 18000:
        are_minutes = np.mean((np.abs(lats) % 100 < 60) & (np.abs(lons) % 100 < 60)) > 0.9
        return "ddmm" if are_minutes else None
    if (lats % 1).any() or north < 1e5 or north > 2**30:
        return None
    if sample.words(lon)[-2:] == ["position", "long"]:  # as FIT names it
        return "semicircles"
    fitting = [u for u in _POSITION_UNITS[1:4] if north * UNITS[u] <= 90 and east * UNITS[u] <= 180]
    if len(fitting) < 2 or any(_AUTOPILOT.intersection(sample.words(n)) for n in sample.names):
        return next(iter(fitting), "semicircles")
    places = " or ".join(
        f'"{u}" ({lats[0] * UNITS[u]:.4f}, {lons[0] * UNITS[u]:.4f})' for u in fitting
    )
    raise Unclear(f"{quoted([lat, lon])} may count {places}. Choose one with --position-unit.")


def _sign(sample: Sample, name: str, axis: str) -> str | None:
    """The nearest field that holds nothing but this axis's hemispheres."""
    names = sample.names
    for other in sorted(names, key=lambda other: abs(names.index(other) - names.index(name) - 0.4)):
        letters = {str(cell).strip().lower() for cell in sample.some(other)}
        is_beside = abs(names.index(other) - names.index(name)) <= 2
        words = set(sample.words(other))
        is_named = words & _OF_A_HEMISPHERE or words <= set("nsew")
        if letters and letters <= _HEMISPHERES[axis] and (is_beside or is_named):
            return other
    return None
