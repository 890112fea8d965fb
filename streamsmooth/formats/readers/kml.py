"""KML: each `gx:Track`, and each placemark that is a point with a time."""

from collections import defaultdict
from collections.abc import Iterator
from itertools import zip_longest
from typing import Any

from streamsmooth.formats.readers import Batch, OpenLog
from streamsmooth.formats.readers.xml_points import Points, number_or_text


def read(log: OpenLog) -> Iterator[Batch]:
    return _Placemarks(log).batches()


class _Placemarks(Points):
    root = "kml"
    why_none = "there is no track, and no point with a time. A line without times is no log."

    def __init__(self, log: OpenLog) -> None:
        super().__init__(log)
        self._folder = self._name = self._datum = ""
        self._single: dict[str, Any] = {}
        self._lists: defaultdict[str, list[Any]] = defaultdict(list)  # those of a track, by field

    def opened(self, name: str, tag: str, attributes: dict[str, str]) -> None:
        if name == "Placemark":
            self._name, self._single = "", {}
        elif name in ("Data", "SimpleData", "SimpleArrayData"):
            self._datum = attributes.get("name", "")

    def closed(self, name: str, tag: str, text: str) -> None:
        match (self.path[-1] if self.path else "", name):
            case "Folder", "name":
                self._folder = text
            case "Placemark", "name":
                self._name = text
            case "Track", "when" | "coord":
                self._lists[name].append(text)
            case "SimpleArrayData", "value":
                self._lists[self._datum].append(number_or_text(text))
            case _, "Track":
                self._add_track()
            case ("TimeStamp", "when") | ("TimeSpan", "begin") if self.path[-2] == "Placemark":
                self._single["t"] = text
            case "Point", "coordinates":
                self._single |= _position(text.split(","))
            case ("Data", "value") | (_, "SimpleData"):
                self._single.setdefault(self._datum, number_or_text(text))
            case _, "Placemark" if {"t", "lat"} <= self._single.keys():
                self.track = self._folder  # a point's own name is a label, such as its number
                self.add(self._single)

    def _add_track(self) -> None:
        times, places = self._lists.pop("when", []), self._lists.pop("coord", [])
        if len(times) != len(places):
            problem = f"a track has {len(times):,} times for {len(places):,} places"
            raise self.source.fault(f"{problem}, so they cannot be paired. Export it again.")
        self.track, self.tracks = self._name or self._folder, self.tracks + 1
        data = {name: values[: len(times)] for name, values in self._lists.items()}
        for t, place, *values in zip_longest(times, places, *data.values()):
            position = _position(place.replace(",", " ").split())
            self.add({"t": t, **position, **dict(zip(data, values, strict=True))})
        self._lists.clear()


def _position(numbers: list[str]) -> dict[str, Any]:
    return dict(zip(("lon", "lat", "alt"), map(number_or_text, numbers), strict=False))
