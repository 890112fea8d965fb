"""Garmin's Training Center XML: the trackpoints of activities and courses."""

from collections.abc import Iterator

from streamsmooth.formats.readers import Batch, OpenLog
from streamsmooth.formats.readers.xml_points import Points, number_or_text

_FIELDS = {
    **{"Time": "t", "LatitudeDegrees": "lat", "LongitudeDegrees": "lon", "AltitudeMeters": "alt"},
    **{"DistanceMeters": "distance", "HeartRateBpm": "heart_rate", "Watts": "power"},
}


def read(log: OpenLog) -> Iterator[Batch]:
    return _Trackpoints(log).batches()


class _Trackpoints(Points):
    root = "TrainingCenterDatabase"

    def opened(self, name: str, tag: str, attributes: dict[str, str]) -> None:
        if name == "Trackpoint":
            self.point = {}

    def closed(self, name: str, tag: str, text: str) -> None:
        if self.point is None:
            if name in ("Id", "Name") and self.path[-1] in ("Activity", "Course"):
                self.track = text
        elif name == "Trackpoint":
            self.add(self.point)
            self.point = None
        elif text:
            name = self.path[-1] if name == "Value" else name
            self.point.setdefault(_FIELDS.get(name, name.lower()), number_or_text(text))
