"""JSON Lines. The engine decodes each line, as it would the same bytes from a broker."""

from collections.abc import Iterator

from streamsmooth.formats.readers import Batch, OpenLog
from streamsmooth.formats.text import line_blocks, text_chunks
from streamsmooth.messages.items import Message


def read(log: OpenLog) -> Iterator[Batch]:
    for lines in line_blocks(text_chunks(log.source, log.options.encoding)):
        yield [Message(line) for line in lines if line and not line.isspace()]
