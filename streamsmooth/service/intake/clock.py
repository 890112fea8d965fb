"""Tells a stream's silence from the service's own deafness."""

import math
import time
from collections.abc import Callable

from streamsmooth.messages.items import Outage

STALL_SECONDS = 1.0


class Clock:
    """Wall time, of which every stretch is either listened through or part of an outage.

    It is read several times a second. A longer gap means that the process was down, suspended or
    stuck, or that the system's clock was set, and so is an outage too.
    """

    def __init__(self, last: float | None = None, read: Callable[[], float] = time.time) -> None:
        self._read = read
        self.last = read() if last is None else last
        self._hears_from = math.inf
        self._outage = 0.0

    @property
    def is_deaf(self) -> bool:
        return self.last < self._hears_from

    def now(self) -> float:
        now = self._read()
        if not -STALL_SECONDS < now - self.last < STALL_SECONDS:
            self._outage += now - self.last
            self._hears_from += min(now - self.last, 0.0)
        elif self.last < self._hears_from:
            self._outage += min(now, self._hears_from) - self.last
        self.last = now
        return now

    def go_deaf(self) -> None:
        self.now()
        self._hears_from = math.inf

    def listen(self, after: float = 0.0) -> None:
        """Be deaf no longer, from `after` seconds on."""
        if self._hears_from == math.inf:
            self._hears_from = self.now() + after

    def take_outage(self) -> list[Outage]:
        """The outage since the last call, if there was one."""
        seconds, self._outage = self._outage, 0.0
        return [Outage(seconds)] if seconds else []
