"""A timer for the next estimate that the clock alone makes due."""

import asyncio
import math
import time
from collections.abc import Callable

SHORTEST_SLEEP = 0.003  # so that streams with nearly the same deadline share a wake-up


class Alarm:
    def __init__(self, ring: Callable[[], None]) -> None:
        self._ring = ring
        self._moment = math.inf
        self._timer: asyncio.TimerHandle | None = None

    def ring_by(self, moment: float | None) -> None:
        """At this wall time, unless it is already set for an earlier one."""
        if moment is not None and moment < self._moment - SHORTEST_SLEEP / 3:
            self.cancel()
            delay = max(moment - time.time(), SHORTEST_SLEEP)
            self._moment = moment
            self._timer = asyncio.get_running_loop().call_later(delay, self._go_off)

    def cancel(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer, self._moment = None, math.inf

    def _go_off(self) -> None:
        self.cancel()
        self._ring()
