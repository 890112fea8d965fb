"""The messages that the broker has not confirmed, and their size."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

OVERHEAD_BYTES = 250  # the memory of a waiting message, beside its payload


class Outgoing(NamedTuple):
    topic: str
    payload: bytes
    qos: int = 1
    retain: bool = False
    entry: int = 0  # the journal entry that caused it
    arrived: float = 0.0  # when its cause did; 0 if that says nothing of latency


Split = Callable[[Outgoing], Sequence[Outgoing]]  # into smaller ones, or none if it cannot be


class Queue:
    def __init__(self) -> None:
        self.waiting: deque[Outgoing] = deque()
        self.sent: dict[int, Outgoing] = {}  # by packet id, oldest first
        self.size = 0  # bytes

    def __len__(self) -> int:
        return len(self.sent) + len(self.waiting)

    def __iter__(self) -> Iterator[Outgoing]:
        return chain(self.sent.values(), self.waiting)

    def add(self, messages: Sequence[Outgoing]) -> None:
        self.waiting.extend(messages)
        self.size += _size(messages)

    def add_first(self, messages: Sequence[Outgoing]) -> None:
        self.waiting.extendleft(reversed(messages))
        self.size += _size(messages)

    def release(self, messages: Sequence[Outgoing]) -> None:
        """These were taken out for good."""
        self.size -= _size(messages)

    def take_back(self, place: int = 0) -> None:
        """Have all that was sent wait again, at this place in the line."""
        for message in reversed(self.sent.values()):
            self.waiting.insert(place, message)
        self.sent.clear()


def _size(messages: Sequence[Outgoing]) -> int:
    return sum([len(m.topic) + len(m.payload) for m in messages]) + OVERHEAD_BYTES * len(messages)
