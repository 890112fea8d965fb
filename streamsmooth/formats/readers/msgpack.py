"""MessagePack values, one after another. Each goes to the engine as the bytes that hold it."""

from collections.abc import Iterator

import msgpack

from streamsmooth.formats.readers import Batch, OpenLog
from streamsmooth.messages.items import Message, Skipped

_LIST_MARKS = frozenset((*range(0x90, 0xA0), 0xDC, 0xDD))


def read(log: OpenLog) -> Iterator[Batch]:
    unpacker = msgpack.Unpacker()
    pending, offset = b"", 0  # the bytes not yet handed on, and where they start in the log
    for chunk in log.source.chunks():
        pending += chunk
        batch: Batch = []
        start = 0
        try:
            unpacker.feed(chunk)
            while start < len(pending):
                # A whole log may be one list, too long for one message: take it map by map.
                if is_list := pending[start] in _LIST_MARKS:
                    unpacker.read_array_header()
                else:
                    unpacker.skip()
                end = unpacker.tell() - offset
                if not is_list:
                    batch.append(Message(pending[start:end]))
                start = end
        except msgpack.OutOfData:
            pass
        except (ValueError, msgpack.UnpackException):
            yield batch
            problem = f"not MessagePack from byte {offset + start} on"
            raise log.source.fault(f"{problem}. Cut the file there, or give --format.") from None
        pending, offset = pending[start:], offset + start
        yield batch
    if pending:
        yield [Skipped("unreadable", "the log ends in the middle of a value")]
