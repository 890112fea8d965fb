"""GPX track points, each with the text of all elements inside it, extensions too."""

from collections.abc import Iterator

from streamsmooth.formats.readers import Batch, OpenLog
from streamsmooth.formats.readers.xml_points import Points, number_or_text

_FIELDS = {"time": "t", "ele": "alt", "sat": "satellites"}


def read(log: OpenLog) -> Iterator[Batch]:
    return GpxPoints(log).batches()


class GpxPoints(Points):
    root = "gpx"
    why_none = "there are no track points. Waypoints and routes are not readings."

    def opened(self, name: str, tag: str, attributes: dict[str, str]) -> None:
        if name == "trk":
            self.track, self.tracks = "", self.tracks + 1
        elif name == "trkpt":
            self.point = {key: number_or_text(attributes.get(key, "")) for key in ("lat", "lon")}

    def closed(self, name: str, tag: str, text: str) -> None:
        if self.point is None:
            if name == "name" and self.path[-1] == "trk":
                self.track = text
        elif name == "trkpt":
            self.add(self.point)
            self.point = None
        elif text:
            self.point.setdefault(_FIELDS.get(name, name), number_or_text(text))
