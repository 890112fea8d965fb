"""Which fields are the latitude and the longitude of the thing itself, and how they are spelt."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from streamsmooth.discovery.choices import Choices, Unclear
from streamsmooth.discovery.evidence import typical
from streamsmooth.discovery.names import ERRORS, RADIO, TRUTH, vocabulary
from streamsmooth.discovery.sample import Sample
from streamsmooth.discovery.sentinels import position_sentinels
from streamsmooth.errors import suggest
from streamsmooth.messages.coordinates import from_degrees_and_minutes, is_south_or_west
from streamsmooth.messages.drops import quoted
from streamsmooth.messages.fields import UNITS
from streamsmooth.native import Array

LATITUDE = vocabulary("lat latitude latitud latitudine breite breitengrad breedtegraad широта 纬度")
LONGITUDE = vocabulary(
    "lon lng long longitude longitud longitudine länge längengrad lengtegraad долгота 经度"
)
_LAT_FIRST = vocabulary("latlng latlon latlong ll")
_LON_FIRST = vocabulary("lnglat lonlat longlat wkt geom geometry")
PAIRS = (
    _LAT_FIRST
    | _LON_FIRST
    | vocabulary("coordinates coords coord location loc position pos gps geo point")
)
_NOT_ANGLES = ERRORS | vocabulary(
    "acc accel acceleration g force vel velocity speed rate jerk slip offset delta diff dir ref "
    "hemisphere hem"
)
_ELSEWHERE = (
    RADIO
    | TRUTH
    | vocabulary(
        "home dest destination target origin waypoint wp base receiver tower cell deploy start end "
        "next prev previous setpoint desired min max pickup dropoff"
    )
)
_PLAIN = vocabulary(
    "gps gnss position pos location fix decimal deg degrees dd e7 n s e w wgs84 current"
)
_NUMBERED = re.compile(r"column\d+|(.*\.)?\d+")
_HEMISPHERES = {"lat": {"n", "s", "north", "south"}, "lon": {"e", "w", "east", "west"}}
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

    def degrees(self, sample: Sample) -> tuple[Array, Array]:
        """The latitudes and longitudes, with NaN where there is no fix."""
        lat, lon = (self._read(sample, name) for name in (self.lat, self.lon))
        is_fix = (np.abs(lat) <= 90) & (np.abs(lon) <= 360)
        return np.where(is_fix, lat, np.nan), np.where(is_fix, lon, np.nan)

    def _read(self, sample: Sample, name: str) -> Array:
        raw = sample.numbers(name, as_angles=True)
        raw = np.where(np.isin(raw, self.unknown.get(name, [])) | np.isinf(raw), np.nan, raw)
        angles: Array = (
            from_degrees_and_minutes(raw) if self.unit == "ddmm" else raw * UNITS[self.unit]
        )
        if name in self.signs:
            is_negative = list(map(is_south_or_west, sample.cells(self.signs[name])))
            return np.where(is_negative, -np.abs(angles), angles)
        return angles


def find_position(sample: Sample, choices: Choices) -> Position | None:
    """The pair that the names and the numbers speak for. Raises `Unclear` between two."""
    found: list[tuple[tuple[bool, bool, int, bool], Position]] = []
    for lat, lon, remark in _named_pairs(sample):
        words = set(sample.words(lat)) - LATITUDE
        if not (words & _ELSEWHERE) and (position := spelt_position(sample, lat, lon, choices)):
            degrees = position.degrees(sample)
            if _could_be_places(*degrees):
                position.remark = remark
                moves = bool(np.nanmax(degrees[0]) > np.nanmin(degrees[0]))
                fifths = round(5 * np.isfinite(degrees[0]).mean())
                is_plain = set(sample.own_words(lat)) - LATITUDE <= _PLAIN
                found.append(((moves, not remark, fifths, is_plain), position))
    if not found:
        return None
    best, *rivals = [position for merit, position in found if merit == max(m for m, _ in found)]
    for rival in rivals:
        if not _agree(best.degrees(sample), rival.degrees(sample)):
            pairs = " and ".join(quoted([f"{p.lat},{p.lon}"]) for p in (best, rival))
            raise Unclear(f"both {pairs} could be the position. Choose one with --values.")
    return best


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
    return Position(
        lat, lon, unit, signs, {name: found for name, found in unknown.items() if found}
    )


def _named_pairs(sample: Sample) -> Iterator[tuple[str, str, str]]:
    """A latitude, a longitude, and a remark if their order is only the usual one."""
    rests: dict[bool, dict[tuple[str, ...], str]] = {True: {}, False: {}}
    for name in sample.names:
        words = [
            part for word in sample.words(name) for part in re.split(r"(?<=^lat|^lon)(?=\d)", word)
        ]
        own = set(sample.own_words(name)) | set(words[-2:])
        is_lat, is_lon = bool(own & LATITUDE), bool(own & LONGITUDE)
        is_other = own & _NOT_ANGLES or re.search(r"^g$|/s", sample.unit(name).lower())
        if (
            is_lat != is_lon
            and not is_other
            and np.isfinite(sample.numbers(name, as_angles=True)).any()
        ):
            rest = tuple(w for w in words if w not in LATITUDE | LONGITUDE and w not in "nsew")
            rests[is_lat].setdefault(rest, name)
    pairs = [
        (lat, rests[False][rest], "") for rest, lat in rests[True].items() if rest in rests[False]
    ]
    yield from (*pairs, *_ordered_pairs(sample))


def _ordered_pairs(sample: Sample) -> Iterator[tuple[str, str, str]]:
    """Two numbers side by side that have places, but no names of their own."""
    for first, second in pairwise(sample.names):
        if not all(_NUMBERED.fullmatch(n) and n not in sample.titles for n in (first, second)):
            continue
        a, b = (sample.numbers(name, as_angles=True) for name in (first, second))
        words, text = sample.words(first), sample.spelt.get(first, "").upper()
        if not np.isfinite(a + b).any() or _NOT_ANGLES.intersection(words):
            continue
        opens_a_list = first.endswith(".0") and second == f"{first[:-1]}1"
        is_lat_first = _stated_order(sample, first, text) if opens_a_list else None
        is_hinted = opens_a_list and bool(PAIRS.intersection(words))
        is_a_vector = opens_a_list and not (text or is_hinted)
        if is_lat_first is not None:
            yield (first, second, "") if is_lat_first else (second, first, "")
        elif not is_a_vector and all(_look_like_degrees(one, is_hinted) for one in (a, b)):
            sizes = np.nanmedian(np.abs([a, b]), axis=1)
            is_usually_lon = opens_a_list and not text and "coordinates" in words
            is_lon_first = sizes[0] > 90 or (is_usually_lon and sizes[1] <= 90)
            lat, lon = (second, first) if is_lon_first else (first, second)
            remark = (
                f"{quoted([lat])} was taken for the latitude, as is usual. If it is the longitude, "
                f"give --values {quoted([f'lat={lon}'])},{quoted([f'lon={lat}'])}."
            )
            yield lat, lon, "" if sizes.max() > 90 else remark


def _stated_order(sample: Sample, first: str, text: str) -> bool | None:
    """Whether a pair opens with its latitude, if its spelling or its name says."""
    if letters := re.fullmatch("[^A-Z]*([NSEW])[^A-Z]*[NSEW][^A-Z]*", text):
        return letters[1] in "NS"
    is_geojson = f"{first.rpartition('coordinates')[0]}type" in sample.columns
    if text.startswith("POINT") or (is_geojson and "coordinates" in first):
        return False
    for word in sample.words(first):
        if word in LATITUDE | _LAT_FIRST or word in LONGITUDE | _LON_FIRST:
            return word in LATITUDE | _LAT_FIRST
    return True if text.startswith("GEO:") else None


def _look_like_degrees(numbers: Array, in_any_order: bool) -> bool:
    """Degrees are written finely, and a step changes only their last digits."""
    numbers = numbers[np.isfinite(numbers) & (numbers != 0)]
    if len(numbers) < 3 or not 1 < np.median(np.abs(numbers)) <= 180:
        return False
    is_fine = np.mean(np.abs(numbers * 1e3 - np.round(numbers * 1e3)) > 1e-6) > 0.7
    numbers = np.sort(numbers) if in_any_order else numbers
    nearest = [np.abs(numbers[k:] - numbers[:-k]) for k in range(1, min(9, len(numbers)))]
    return bool(is_fine and 0 < min(map(typical, nearest)) < 0.01)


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
        is_named = words & (LATITUDE | LONGITUDE | {"ns", "ew", "hemisphere"}) or words <= set(
            "nsew"
        )
        if letters and letters <= _HEMISPHERES[axis] and (is_beside or is_named):
            return other
    return None


def _could_be_places(lat: Array, lon: Array) -> bool:
    """Lateral and longitudinal accelerations swing about zero, by whole degrees at a step."""
    lat, lon = lat[np.isfinite(lat)], lon[np.isfinite(lon)]
    if not len(lat):
        return False
    is_about_zero = all(
        abs(np.median(a)) < min(3 * a.std(), 10) and a.std() < 15 for a in (lat, lon)
    )
    return not (is_about_zero and min(typical(lat[k:] - lat[:-k]) for k in range(1, 9)) > 0.003)


def _agree(one: tuple[Array, Array], other: tuple[Array, Array]) -> bool:
    apart = np.hypot(one[0] - other[0], one[1] - other[1])
    return not np.isfinite(apart).any() or bool(np.nanmedian(apart) < 2e-5)
