"""XML as it streams past. No tree is built, no entity is expanded, and nesting has a limit."""

import unicodedata
from collections.abc import Iterator
from xml.parsers import expat

from streamsmooth.formats.source import Source
from streamsmooth.formats.text import text_chunks

_LONGEST_STRETCH = 1 << 26  # characters without the end of an element


class XmlWalk:
    """A subclass says what to do with each element. `path` names those that are open around it."""

    root = ""

    def __init__(self, source: Source, encoding: str | None, nesting: int) -> None:
        self.source, self._encoding, self._nesting = source, encoding, nesting
        self.path: list[str] = []
        self.has_begun = False
        self._text: list[str] = []
        self._stretch = 0
        self.parser = parser = expat.ParserCreate()
        parser.StartElementHandler, parser.EndElementHandler = self._start, self._end
        parser.CharacterDataHandler = self._text.append
        parser.EntityDeclHandler = self._refuse_entity

    def opened(self, name: str, tag: str, attributes: dict[str, str]) -> None:
        """`name` is the tag without its prefix."""

    def closed(self, name: str, tag: str, text: str) -> None:
        """`text` is what follows the element's last child, or all of it if there is none."""

    def steps(self) -> Iterator[None]:
        """Walk the file, with a pause after each piece of it."""
        for chunk in text_chunks(self.source, self._encoding):
            text = (chunk if self.has_begun else chunk.lstrip()).replace("\xa0", " ")
            self.has_begun |= bool(text)
            self._stretch += len(text)
            if self._stretch > _LONGEST_STRETCH:
                raise self.source.fault("one XML element is over 64 MB long. Export it again.")
            try:
                self.parser.Parse(text)
            except expat.ExpatError as error:
                advice = "Mend it, or export again"
                raise self.source.fault(f"not valid XML: {error}. {advice}.") from None
            yield
        try:
            self.parser.Parse("", True)
        except expat.ExpatError:
            if self.has_begun:
                self.source.note("the file stops short. The points before the cut were read.")
        yield

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        name = tag.rpartition(":")[2]
        if not self.path and name != self.root:
            problem = f"this XML holds <{name[:60]}>, not <{self.root}>"
            raise self.source.fault(f"{problem}. Export it as GPX, TCX, KML or CSV.")
        if len(self.path) >= self._nesting:
            raise self.source.fault(f"nests over {self._nesting} elements. See limits.nesting.")
        self._text.clear()
        self.opened(name, tag, attributes)
        self.path.append(name)

    def _end(self, tag: str) -> None:
        text, self._stretch = "".join(self._text).strip(), 0
        self._text.clear()
        self.closed(self.path.pop(), tag, unicodedata.normalize("NFC", text))

    def _refuse_entity(self, name: str, *_: object) -> None:
        raise self.source.fault(f'declares the entity "{name[:60]}". Remove the DOCTYPE.')
