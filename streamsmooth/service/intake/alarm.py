"""A tick of the intake, just when the clock alone makes the next estimate due."""

import asyncio
import math
import time

from streamsmooth.service.intake.intake import Intake

SHORTEST_SLEEP = 0.003  # so that streams with nearly the same deadline share a wake-up
RETRY_SECONDS = 0.01


class Alarm:
    def __init__(self, intake: Intake) -> None:
        self._intake = intake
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
        self._intake.tick()
        if self._intake.clock.is_deaf and self._intake.link.up.is_set():  # so no tick went out
            self.ring_by(time.time() + RETRY_SECONDS)
