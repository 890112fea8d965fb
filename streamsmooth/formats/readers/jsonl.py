"""JSON Lines. The engine decodes each line, as it would the same bytes from a broker."""

from collections.abc import Iterator

from streamsmooth.formats.readers import Batch, Job
from streamsmooth.formats.text import line_blocks, text_chunks
from streamsmooth.messages.items import Message


def read(job: Job) -> Iterator[Batch]:
    for lines in line_blocks(text_chunks(job.source, job.options.encoding)):
        yield [Message(line) for line in lines if line and not line.isspace()]
