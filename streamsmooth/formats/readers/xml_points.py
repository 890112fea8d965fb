"""What the readers of GPX, TCX and KML share."""

from collections.abc import Iterator
from typing import Any

from streamsmooth.formats.readers import Batch, OpenLog
from streamsmooth.formats.readers.fixes import fix_message
from streamsmooth.formats.xml_parsing import XmlWalk
from streamsmooth.messages.items import Skipped


class Points(XmlWalk):
    """Collects a file's points. `point` is the one that is being read."""

    why_none = "there are no track points."

    def __init__(self, log: OpenLog) -> None:
        super().__init__(log.source, log.options.encoding, log.wanted.limits.nesting)
        self._wanted, self._count = log.wanted, 0
        self.batch: Batch = []
        self.point: dict[str, Any] | None = None
        self.track, self.tracks = "", 0  # its name, and how many have begun

    def add(self, point: dict[str, Any]) -> None:
        self._count += 1
        if point.get("fix") == "none":
            self.batch.append(Skipped("no_fix", "the receiver had no fix"))
        else:
            track: dict[str, Any] = {"track": self.track} if self.track else {}
            track |= {"track.#": self.tracks} if self.tracks else {}  # names may be alike, or none
            self.batch.append(fix_message(point | track, self._wanted))

    def batches(self) -> Iterator[Batch]:
        for _ in self.steps():
            batch, self.batch = self.batch, []
            yield batch
        if self.point is not None:
            yield [Skipped("unreadable", "the file ends in the middle of a point")]
        if self.has_begun and not self._count:
            self.source.note(self.why_none)


def number_or_text(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
