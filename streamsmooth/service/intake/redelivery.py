"""Recognises messages that the broker delivers a second time.

After a reconnect a broker sends again all that it has no acknowledgement for, and after its own
crash all since it last saved. That can reach further back than the engine's memory for duplicates,
where it would pass for a clock reset. Neither the DUP flag nor the packet id survives every
broker's restart, so messages are known by a hash of their topic and payload.

Only a message with a stamp is ever taken for a repeat, as a sensor may well say "20.5" twice. And
only just after a reconnect, as at other times a repeat is the device's own, and the engine's case.
"""

from array import array
from hashlib import blake2b

import numpy as np

from streamsmooth.config import Config
from streamsmooth.messages.inspection.contents import Locator
from streamsmooth.messages.items import Message

REMEMBERED = 131_072  # twice the messages that MQTT allows in flight
WATCH_SECONDS = 60.0

_MOST_HASHES = REMEMBERED + REMEMBERED // 8


class Redeliveries:
    def __init__(self, config: Config) -> None:
        self.follow(config)
        self._hashes = array("Q")  # oldest first
        self._suspects: set[int] = set()  # what was known at the last reconnect
        self._watch_until: float | None = None

    def follow(self, config: Config) -> None:
        self._locator = Locator(config) if config.sensors else None  # `record` may have no config

    def expect(self) -> None:
        """A connection began. Watch from its first message until the repeats have ceased."""
        self._suspects = set(self._hashes)
        self._watch_until = None

    def keep_watching(self) -> None:
        """Reading was held up, so the watch starts again with the next message."""
        self._watch_until = None

    def repeated(self, topic: str, payload: bytes, now: float) -> int:
        """How many readings the message holds if it is a repeat. If not, it is remembered."""
        digest = int.from_bytes(blake2b(topic.encode() + b"\0" + payload, digest_size=8).digest())
        if self._suspects and self._is_watching(now) and digest in self._suspects and self._locator:
            times = self._locator.places(Message(payload, topic)).times  # with no arrival time
            if any(t is not None for t in times):
                self._watch_until = now + WATCH_SECONDS
                return len(times)
        self._hashes.append(digest)
        if len(self._hashes) >= _MOST_HASHES:
            del self._hashes[:-REMEMBERED]
        return 0

    def to_bytes(self) -> bytes:
        return np.array(self._hashes, "<u8").tobytes()

    def restore(self, data: bytes) -> None:
        self._hashes = array("Q", np.frombuffer(data, "<u8").tolist())

    def _is_watching(self, now: float) -> bool:
        if self._watch_until is None:
            self._watch_until = now + WATCH_SECONDS
        elif now > self._watch_until:
            self._suspects = set()
        return bool(self._suspects)
