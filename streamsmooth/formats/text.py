"""From a source's bytes to lines of text, in whichever encoding and line ends it was saved."""

import codecs
import io
import re
import unicodedata
from collections.abc import Iterable, Iterator
from itertools import chain

from streamsmooth.formats.source import Source

LONGEST_LINE = 1 << 24  # characters; the rest of a longer line is cut, which makes it unreadable

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_UNMARKED_UTF16 = {"utf-16-le": rb"([^\0]\0){8}", "utf-16-be": rb"(\0[^\0]){8}"}
_XML_DECLARATION = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w.-]+)""")
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp932", "cp949", "gbk", "big5"]
_ESCAPED_BYTE = re.compile("[\udc80-\udcff]")
_AS_WINDOWS = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}


def marked_encoding(head: bytes) -> str | None:
    """The encoding that the bytes themselves state, if any."""
    for mark, name in _BYTE_ORDER_MARKS.items():
        if head.startswith(mark):
            return name
    for name, pattern in _UNMARKED_UTF16.items():
        if re.match(pattern, head):
            return name
    declared = _XML_DECLARATION.match(head)
    # A declaration that can be read as ASCII is not in UTF-16, whatever it says.
    if declared and not declared[1].lower().startswith(b"utf"):
        return declared[1].decode()
    return None


def text_chunks(source: Source, encoding: str | None) -> Iterator[str]:
    """The text in pieces, with every line end as "\\n"."""
    encoding = encoding or marked_encoding(source.head) or _guess_encoding(source)
    try:
        "".encode(encoding)
        is_utf8 = codecs.lookup(encoding).name.startswith("utf-8")
    except LookupError:
        raise source.fault(f'"{encoding}" is no known encoding. Try --encoding cp1252.') from None
    decoder = codecs.getincrementaldecoder(encoding)("surrogateescape" if is_utf8 else "replace")
    lines = io.IncrementalNewlineDecoder(decoder, translate=True)
    told = False
    for chunk in source.chunks():
        try:
            text = lines.decode(chunk)
        except UnicodeError as error:
            raise source.fault(f"is not {encoding} text ({error}). Check --encoding.") from None
        if not text.isascii() and _ESCAPED_BYTE.search(text):
            if not told:
                source.note("bytes that are not UTF-8 were read as cp1252. See --encoding.")
            text, told = text.translate(_AS_WINDOWS), True
        yield text
    yield lines.decode(b"", final=True).translate(_AS_WINDOWS)


def line_blocks(chunks: Iterable[str], *, tidy: bool = True) -> Iterator[list[str]]:
    """Whole lines without their ends, as many at a time as have arrived.

    `tidy` joins letters with their accents, which macOS stores apart, and removes the byte-order
    marks that are left where files were joined.
    """
    rest = ""
    for chunk in chunks:
        text = rest + chunk
        if tidy and not text.isascii():
            text = unicodedata.normalize("NFC", text).replace("\ufeff", "")
        *lines, rest = text.split("\n")
        rest = rest[:LONGEST_LINE]
        if lines:
            yield lines
    if rest:
        yield [rest]


def text_lines(source: Source, encoding: str | None) -> Iterator[str]:
    return chain.from_iterable(line_blocks(text_chunks(source, encoding)))


def _guess_encoding(source: Source) -> str:
    """UTF-8, unless whole words are in a code page. Lone accents are no ground for a guess."""
    text = source.head.decode("utf-8", "surrogateescape")
    wrong = len(_ESCAPED_BYTE.findall(text))
    right = len(re.findall(r"[^\x00-\x7f]", text)) - wrong
    if wrong <= right or not re.search(rb"[\x80-\xff]{3}", source.head):
        return "utf-8"
    from charset_normalizer import from_bytes

    whole_lines = source.head.rpartition(b"\n")[0] or source.head
    if not (best := from_bytes(whole_lines, cp_isolation=_CODE_PAGES).best()):
        return "utf-8"
    source.note(f"not UTF-8, so read as {best.encoding}. If names look wrong, give --encoding.")
    return best.encoding
