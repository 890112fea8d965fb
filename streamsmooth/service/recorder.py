"""Writes what arrives to a recording, for `record` and for `run --record`."""

import asyncio
import contextlib
from collections.abc import Sequence
from pathlib import Path

from streamsmooth.config import Config
from streamsmooth.errors import StreamsmoothError
from streamsmooth.eventlog import log
from streamsmooth.formats.recording import RecordingWriter
from streamsmooth.messages.items import Message, Outage, Tick
from streamsmooth.mqtt.connection import Connection, Session
from streamsmooth.mqtt.endpoint import Endpoint
from streamsmooth.mqtt.faults import Lost, Refused
from streamsmooth.service.identity import passing_client_id
from streamsmooth.service.intake.intake import Acknowledge, Intake, LiveItem
from streamsmooth.service.tasks import running, until

_KEPT = (Message, Tick, Outage)


class Recorder:
    def __init__(self, path: str) -> None:
        self.messages = 0
        self.path = path if path == "-" else str(Path(path).absolute())
        self._found_bytes = self.size() or 0
        self._writer = RecordingWriter(path)
        self.write([])  # its heading

    def size(self) -> int | None:
        """None unless it is a file."""
        return Path(self.path).stat().st_size if Path(self.path).is_file() else None

    def complete(self, entries: Sequence[tuple[int, Sequence[object]]]) -> None:
        """Add what a crash kept out of the file, from a journal's entries and their places."""
        begun = [index for index, (place, _) in enumerate(entries) if place <= self._found_bytes]
        if begun:
            with Path(self.path).open("rb") as file:
                place = file.seek(entries[begun[-1]][0])
                lines = file.read(self._found_bytes - place).count(b"\n")
            items = [i for _, items in entries[begun[-1] :] for i in items if isinstance(i, _KEPT)]
            self.write(items[lines:])

    def write(self, items: Sequence[object]) -> None:
        try:
            for item in items:
                if isinstance(item, _KEPT):
                    self._writer.write(item)
                    self.messages += isinstance(item, Message)
            self._writer.flush()
        except OSError as error:
            raise StreamsmoothError(f"{self.path}: {error.strerror}. Recording ended.") from None

    def close(self) -> None:
        with contextlib.suppress(OSError):  # `write` has reported it
            self._writer.close()


async def record_topics(
    config: Config, filters: list[str], recorder: Recorder, stop: asyncio.Event, count: int | None
) -> None:
    """Record until `stop` is set, or `count` messages are written."""
    last_tick: list[LiveItem] = []

    def deliver(items: list[LiveItem], acknowledge: Acknowledge | None) -> None:
        # A message's arrival time does all that the ticks before it would.
        last_tick[:] = [item for item in items[-1:] if isinstance(item, Tick)]
        items = [item for item in items if not isinstance(item, Tick)]
        if count is not None:
            places = [place for place, item in enumerate(items) if isinstance(item, Message)]
            if recorder.messages + len(places) >= count:
                items = items[: places[count - recorder.messages - 1] + 1]
                intake.stop()
                stop.set()
        recorder.write(items)
        if acknowledge:
            acknowledge()

    endpoint, client_id = Endpoint.of(config), passing_client_id("record")
    intake = Intake(config, endpoint, client_id, filters, deliver)
    async with running(intake.link.maintain(), intake.keep_time()):
        if await until(intake.link.up, stop):
            log.info("ready", topics=filters)
            await stop.wait()
            await intake.settle()
            intake.tick()
        intake.stop()
        recorder.write(last_tick)
        last = intake.link.connection if intake.link.up.is_set() else None
        await intake.link.close()
    if last:
        await _end_session(Connection(endpoint, Session(client_id), last.version))
    log.info("stopped", messages=recorder.messages)


async def _end_session(clean_connection: Connection) -> None:
    """Nobody will resume the session, so the broker must not go on queueing for it."""
    with contextlib.suppress(Lost, Refused):
        await clean_connection.open()
    await clean_connection.close()
