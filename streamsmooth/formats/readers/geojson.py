"""GeoJSON lines with a time for each point, as fixes.

A collection of points needs no reader of its own, as it is a list of readings like any other.
"""

from collections.abc import Iterator
from typing import Any

from streamsmooth.messages.stamping.stamps import fold

_LINES = ("LineString", "MultiLineString")
_TIMES = ("times", "coordtimes", "timestamps", "time", "timestamp", "datetimes")


def line_fixes(document: Any, numbers: Iterator[int]) -> list[dict[str, Any]]:
    """Empty unless the document has such lines. Other features are no readings, and are left.

    Each feature takes the next of `numbers`, which run on through all the documents of a log.
    """
    features = document.get("features", [document]) if type(document) is dict else []
    features = features if type(features) is list else []
    return [fix for feature in features for fix in _fixes(feature, next(numbers))]


def _fixes(feature: Any, index: int) -> Iterator[dict[str, Any]]:
    geometry = _map(_map(feature).get("geometry"))
    properties = _map(_map(feature).get("properties"))
    properties = properties | _map(properties.get("coordinateProperties"))
    kind, points = geometry.get("type"), geometry.get("coordinates")
    lists = {name: value for name, value in properties.items() if type(value) is list}
    if type(points) is not list or kind not in (*_LINES, "Point"):
        return
    if kind == "Point":
        points = [points]
    elif kind == "MultiLineString":
        points, lists = _joined(points), {name: _joined(value) for name, value in lists.items()}
    lists = {"t" if fold(n) in _TIMES else n: v for n, v in lists.items() if len(v) == len(points)}
    has_fourth_number = kind in _LINES and points and type(points[0]) is list and points[0][3:]
    if "t" not in lists and not has_fourth_number:
        return
    shared = {name: value for name, value in properties.items() if type(value) in (str, int)}
    shared = {name: value for name, value in shared.items() if name not in ("t", "lat", "lon")}
    for k, point in enumerate(points):
        place = zip(("lon", "lat", "alt", "t"), point if type(point) is list else (), strict=False)
        yield {**shared, "feature": index, **dict(place), **{n: v[k] for n, v in lists.items()}}


def _map(value: Any) -> dict[str, Any]:
    return value if type(value) is dict else {}


def _joined(parts: list[Any]) -> list[Any]:
    return [entry for part in parts for entry in (part if type(part) is list else [part])]
