"""GPX track points. Expat reports elements as it meets them, so no tree is ever built."""

import unicodedata
from collections.abc import Iterator
from typing import Any
from xml.parsers import expat

from streamsmooth.formats.readers import Batch, Job
from streamsmooth.formats.readers.fixes import fix_message
from streamsmooth.formats.text import text_chunks
from streamsmooth.messages.items import Item, Skipped

_FIELDS = {"time": "t", "ele": "alt", "sat": "satellites"}


def read(job: Job) -> Iterator[Batch]:
    points = _Points(job)
    parser = expat.ParserCreate()
    parser.StartElementHandler = points.start
    parser.EndElementHandler = points.end
    parser.CharacterDataHandler = points.text.append
    parser.EntityDeclHandler = points.refuse_entity
    has_begun = False
    for chunk in text_chunks(job.source, job.options.encoding):
        text = chunk.replace("\xa0", " ") if has_begun else chunk.replace("\xa0", " ").lstrip()
        has_begun = has_begun or bool(text)
        try:
            parser.Parse(text)
        except expat.ExpatError as error:
            raise job.source.fault(f"not valid XML: {error}. Mend it, or export again.") from None
        yield points.take()
    try:
        parser.Parse("", True)
    except expat.ExpatError:
        if has_begun:
            job.source.note("the file stops short. The points before the cut were read.")
    yield points.take()
    if points.point is not None:
        yield [Skipped("unreadable", "the file ends in the middle of a point")]
    if has_begun and not points.count:
        job.source.note("there are no track points. Waypoints and routes are not readings.")


class _Points:
    """Collects each `trkpt` with the text of all elements inside it, extensions too."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._path: list[str] = []
        self._track = ""
        self._batch: Batch = []
        self.text: list[str] = []
        self.point: dict[str, Any] | None = None
        self.count = 0

    def take(self) -> Batch:
        batch, self._batch = self._batch, []
        return batch

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        if not self._path and name != "gpx":
            raise self._job.source.fault(f"this XML holds <{name}>, not <gpx>. Export it as GPX.")
        self._path.append(name)
        self.text.clear()
        if name == "trk":
            self._track = ""
        elif name == "trkpt":
            self.point = {key: _value(attributes.get(key, "")) for key in ("lat", "lon")}

    def end(self, _tag: str) -> None:
        name, text = self._path.pop(), "".join(self.text).strip()
        self.text.clear()
        if self.point is None:
            if name == "name" and self._path[-1] == "trk":
                self._track = unicodedata.normalize("NFC", text)
        elif name == "trkpt":
            self._batch.append(self._reading(self.point))
            self.point = None
            self.count += 1
        elif text:
            self.point.setdefault(_FIELDS.get(name, name), _value(text))

    def _reading(self, point: dict[str, Any]) -> Item:
        if point.get("fix") == "none":
            return Skipped("no_fix", "the receiver had no fix")
        track = {"track": self._track} if self._track else {}
        return fix_message(point | track, self._job.wanted)

    def refuse_entity(self, name: str, *_: object) -> None:
        raise self._job.source.fault(f'declares the entity "{name}". Remove the DOCTYPE.')


def _value(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
