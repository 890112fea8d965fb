"""A connection that comes back."""

import asyncio
import random
import time
from collections.abc import Awaitable, Callable
from typing import NoReturn

from streamsmooth.errors import ConfigError
from streamsmooth.eventlog import log
from streamsmooth.mqtt.connection import Connection, Session
from streamsmooth.mqtt.endpoint import Endpoint
from streamsmooth.mqtt.faults import Fault, HungUp, Lost, Refused

FIRST_WAIT, LONGEST_WAIT = 0.1, 30.0
WAIT_GROWTH = 1.5
STEADY_SECONDS = 10.0  # a connection that lasted this long starts the back-off anew


class Link:
    """Connects again and again, with growing waits, and hands each connection to `start`.

    A refusal before the first success is raised, as someone is likely there to mend it. Later
    ones are logged and tried again, as nobody is. Unless `patient`, any first fault is raised.
    """

    def __init__(
        self,
        role: str,
        endpoint: Endpoint,
        session: Session,
        start: Callable[[Connection], Awaitable[None]],
        patient: bool = True,
    ) -> None:
        self.connection: Connection | None = None
        self.up = asyncio.Event()  # set while a started connection lasts
        self.losses = 0
        self.session = session
        self._endpoint, self._start = endpoint, start
        self._wait = FIRST_WAIT
        self._patient = patient
        self._was_up = self._closing = False
        self._log = log.bind(link=role, broker=str(endpoint.address))

    async def maintain(self) -> None:
        """Run until closed or cancelled."""
        while not self._closing:
            began = time.monotonic()
            try:
                await self._live_once()
            except (Fault, ConfigError) as fault:
                if self._closing:
                    return
                if self.up.is_set() and time.monotonic() - began > STEADY_SECONDS:
                    self.reset_backoff()
                self._report(fault, self._wait)
            finally:
                self.up.clear()
                if self.connection:
                    self.connection.abort()
            wait, self._wait = self._wait, min(self._wait * WAIT_GROWTH, LONGEST_WAIT)
            await asyncio.sleep(wait * random.uniform(0.7, 1.0))  # a fleet must not come at once

    def reset_backoff(self) -> None:
        self._wait = FIRST_WAIT

    async def close(self) -> None:
        self._closing = True
        if self.connection:
            await self.connection.close()

    async def _live_once(self) -> NoReturn:
        connection = await self._connect()
        await self._start(connection)
        self._was_up = True
        self.up.set()
        self._log.info("connected", mqtt=str(connection.version), client_id=self.session.client_id)
        raise await connection.lost()

    async def _connect(self) -> Connection:
        for version in self._endpoint.versions:
            self.connection = Connection(self._endpoint, self.session, version)
            try:
                await self.connection.open()
                break
            except HungUp:
                if version == self._endpoint.versions[-1]:
                    raise
                self.connection.abort()
        assert self.connection
        return self.connection

    def _report(self, fault: Exception, wait: float) -> None:
        is_refusal = not isinstance(fault, Lost)
        if not self._was_up and (is_refusal or not self._patient):
            raise Refused(f"{self._endpoint.address}: {fault}") from None
        self.losses += self.up.is_set()
        if is_refusal:
            self._log.error("refused", cause=str(fault), retry_in=round(wait, 1))
        else:
            event = "disconnected" if self.up.is_set() else "cannot_connect"
            self._log.warning(event, cause=str(fault), retry_in=round(wait, 1))
