"""Which fields are the latitude and the longitude of the thing itself."""

import re
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from streamsmooth.discovery.choices import Choices, Unclear
from streamsmooth.discovery.evidence import typical
from streamsmooth.discovery.names import ERRORS, LATITUDE, LONGITUDE, RADIO, TRUTH, vocabulary
from streamsmooth.discovery.positions.spelling import Position, spelt_position
from streamsmooth.discovery.sample import Sample
from streamsmooth.messages.drops import quoted
from streamsmooth.native import Array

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
_ELSEWHERE = TRUTH | vocabulary(
    "home dest destination target origin waypoint wp base receiver tower cell deploy start end "
    "next prev previous setpoint desired min max pickup dropoff"
)
_PLAIN = vocabulary(
    "gps gnss position pos location fix decimal deg degrees dd e7 n s e w wgs84 current"
)
_HEMISPHERES = vocabulary("n s e w ns ew north south east west")
_DEGREES, _MINUTES = vocabulary("deg degrees d"), vocabulary("min minutes m")
_GEOGRAPHIC = vocabulary("gps gnss geo wgs84 geometry coordinates coords")
_WITHIN_A_WORD = re.compile("lat(?:itude)?"), re.compile("lon(?:gitude|g)?|lng")
_NUMBERED = re.compile(r"column\d+|(.*\.)?\d+|.*\[\d\]")


def find_position(sample: Sample, choices: Choices) -> Position | None:
    """The pair that the names and the numbers speak for. Raises `Unclear` between two."""
    found: list[tuple[tuple[int, ...], Position]] = []
    for lat, lon, remark in _named_pairs(sample):
        words = set(sample.words(lat))
        if not words & RADIO and (position := spelt_position(sample, lat, lon, choices)):
            north, east = position.degrees(sample)
            places, fixes = len(np.unique(north[np.isfinite(north)])), np.isfinite(north).sum()
            is_own = not words & _ELSEWHERE
            if _could_be_places(north, east) and (is_own or 2 * places > fixes):
                position.remark = remark or position.remark
                is_plain = set(sample.own_words(lat)) - LATITUDE <= _PLAIN
                merit = (places > 1, is_own, not remark, round(5 * fixes / len(north)), is_plain)
                found.append((merit, position))
    if not found:
        _check_none_is_unreadable(sample)
        return None
    best, *rivals = [position for merit, position in found if merit == max(m for m, _ in found)]
    _check_angle_is_not_split(sample, best.lat)
    for rival in rivals:
        if not _agree(best.degrees(sample), rival.degrees(sample)):
            pairs = " and ".join(quoted([f"{p.lat},{p.lon}"]) for p in (best, rival))
            raise Unclear(f"both {pairs} could be the position. Choose one with --values.")
    return best


def _check_angle_is_not_split(sample: Sample, lat: str) -> None:
    """Refuse an angle whose degrees and minutes have a column each."""
    parts = [name for name in sample.names if LATITUDE.intersection(sample.own_words(name))]
    units = [{*sample.own_words(name), sample.unit(name).lower()} for name in parts]
    if lat in parts and any(one & _DEGREES for one in units) and any(o & _MINUTES for o in units):
        degrees = next(name for name, one in zip(parts, units, strict=True) if one & _DEGREES)
        if not (np.nan_to_num(sample.numbers(degrees), posinf=0) % 1).any():
            raise Unclear(
                f"{quoted(parts)} split an angle into degrees and minutes. Join them into decimal "
                "degrees, or name other fields to track with --values."
            )


def _check_none_is_unreadable(sample: Sample) -> None:
    """Refuse to track other fields while those that are named as the position go unread."""
    lats, lons = (
        [name for name in sample.names if len(own := sample.words(name)) == 1 and own[0] in words]
        for words in (LATITUDE, LONGITUDE)
    )
    for name in lats + lons if lats and lons else ():
        texts = [text for text in map(str, sample.some(name)) if re.search("[1-9]", text)]
        numbers = sample.numbers(name, as_angles=True)
        levels = np.unique(numbers[np.isfinite(numbers)])
        is_too_large = len(levels) > 5 and np.abs(levels).min() > 360
        if texts and (is_too_large or not len(levels)):
            raise Unclear(
                f"{quoted([name])} cannot be read as an angle, as in {quoted(texts[:1])}. "
                "Write it in decimal degrees, or name the fields to track with --values."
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
        is_other = own & _NOT_ANGLES or re.search(r"^g$|(?<!\bn)/s", sample.unit(name).lower())
        is_named = is_lat != is_lon and not is_other
        if is_named and np.isfinite(sample.numbers(name, as_angles=True)).any():
            rest = tuple(w for w in words if w not in LATITUDE | LONGITUDE | _HEMISPHERES)
            rests[is_lat].setdefault(rest, name)
    pairs = [
        (lat, rests[False][rest], "") for rest, lat in rests[True].items() if rest in rests[False]
    ]
    yield from (*pairs, *_ordered_pairs(sample))
    if not pairs:
        yield from _run_together_pairs(sample)
        planar = planar_pairs(sample)
        yield from ((y, x, "") for x, y in planar if _GEOGRAPHIC.intersection(sample.words(x)))


def planar_pairs(sample: Sample) -> Iterator[tuple[str, str]]:
    """Each x and y that could be a longitude and a latitude, as a GIS writes them."""
    by_words = {tuple(sample.words(name)): name for name in sample.names}
    for words, x in by_words.items():
        y = by_words.get((*words[:-1], "y"))
        if words[-1:] == ("x",) and y and not _NOT_ANGLES.intersection(words):
            is_fine = all(_look_like_degrees(sample.numbers(name), False) for name in (x, y))
            if is_fine and np.nanmedian(np.abs(sample.numbers(y))) <= 90:
                yield x, y


def _run_together_pairs(sample: Sample) -> Iterator[tuple[str, str, str]]:
    """Names such as "ZLATITUDE" and "ZLONGITUDE", which differ in nothing else."""
    lats, lons = (
        {word.sub("\0", name.lower()): name for name in sample.names if word.search(name.lower())}
        for word in _WITHIN_A_WORD
    )
    for pair in ((lat, lons[rest]) for rest, lat in lats.items() if rest in lons):
        is_fine = all(_look_like_degrees(sample.numbers(name), False) for name in pair)
        if is_fine and not _NOT_ANGLES.intersection(sample.own_words(pair[0])):
            yield *pair, ""


def _ordered_pairs(sample: Sample) -> Iterator[tuple[str, str, str]]:
    """Two numbers side by side that have places, but no names of their own."""
    for first, second in pairwise(sample.names):
        if not all(_NUMBERED.fullmatch(n) and n not in sample.titles for n in (first, second)):
            continue
        a, b = (sample.numbers(name, as_angles=True) for name in (first, second))
        words, text = sample.words(first), sample.spelt.get(first, "").upper()
        if not np.isfinite(a + b).any() or _NOT_ANGLES.intersection(words):
            continue
        opens_a_list = first != second == re.sub(r"(?<=[.\[])0(?=\]?$)", "1", first)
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
