"""The demo: a broker, the service, a real log played into one, and a listener to the other."""

import asyncio
import contextlib
import json
import sys
from pathlib import Path

from aiomqtt import Client
from rich.console import Console
from rich.live import Live

from streamsmooth.config import Config
from streamsmooth.demo.board import Board
from streamsmooth.demo.broker import LOOPBACK, free_port, local_broker
from streamsmooth.eventlog import configure_logs
from streamsmooth.formats import read_log
from streamsmooth.service.service import Service
from streamsmooth.service.tasks import run_until_signalled, running, until
from streamsmooth.service.web.server import Listener, serving
from streamsmooth.tools.playback import LogRouter, play
from streamsmooth.view.live import attach

# Not 1883: the demo must never be mistaken for a machine's real broker.
BROKER_PORT, HTTP_PORT = 18830, 8765
SPEED_WATCHED, SPEED_UNWATCHED = 20.0, 100.0
ESTIMATES = "ships/+/refined"
QUIET_SECONDS = 0.3


class Demonstration:
    def __init__(self, http: str | None, speed: float | None) -> None:
        self._console = Console(highlight=False, width=None if sys.stdout.isatty() else 100)
        self._is_watched = sys.stdout.isatty()
        self._wants_page = http is not None  # then it plays at a pace that can be followed
        self._http = http or str(free_port(HTTP_PORT))
        usual_speed = SPEED_WATCHED if self._is_watched or self._wants_page else SPEED_UNWATCHED
        self._speed = speed or usual_speed
        self._board = Board()

    def run(self) -> None:
        configure_logs()
        with local_broker(BROKER_PORT) as self._port:
            config = Config.load(_data_folder() / "solent.toml")
            self._service = Service(config.with_broker(f"mqtt://{LOOPBACK}:{self._port}"))
            configure_logs("error")
            run_until_signalled(self._show)

    async def _show(self, stop: asyncio.Event) -> None:
        service = self._service
        async with (
            serving([service], Listener.parse(self._http), attach) as page,
            Client(LOOPBACK, self._port) as client,
        ):
            await client.subscribe(ESTIMATES)
            self._introduce(page)
            played = asyncio.Event()
            with Live(self._board, console=self._console, auto_refresh=False) as live:
                async with running(self._listen(client), self._redraw(live)):
                    async with running(self._play(played), self._end_with(stop, played)):
                        await service.run(played)
                    await self._until_quiet()
            self._conclude()
            if self._is_watched and not stop.is_set():
                self._console.print(f"The page stays at {page} until Ctrl-C.")
                await stop.wait()

    async def _play(self, played: asyncio.Event) -> None:
        service = self._service
        await service.ready.wait()
        log = read_log(_data_folder() / "solent.csv", service.config)
        messages = list(LogRouter(service.config).messages(log))
        for topic, payload, t in messages:
            self._board.reported(topic.split("/")[1], t or 0.0, json.loads(payload))
        sent = (await play(service.config, messages, self._speed)).confirmed
        while service.intake.messages < sent:
            await asyncio.sleep(0.05)
        played.set()

    async def _end_with(self, stop: asyncio.Event, played: asyncio.Event) -> None:
        await until(played, stop)
        played.set()

    async def _listen(self, client: Client) -> None:
        async for message in client.messages:
            # Anyone may publish to this broker, so not all that comes need be of the log.
            with contextlib.suppress(ValueError, TypeError, KeyError):
                self._board.smoothed(json.loads(message.payload))

    async def _redraw(self, live: Live) -> None:
        while True:
            await asyncio.sleep(0.25 if self._is_watched else 5.0)
            if self._is_watched:
                live.refresh()
            else:
                self._console.print(self._board.latest_line())

    async def _until_quiet(self) -> None:
        seen = -1
        while seen != self._board.estimates:
            seen = self._board.estimates
            await asyncio.sleep(QUIET_SECONDS)

    def _introduce(self, page: str) -> None:
        subscribe = f"mosquitto_sub -h {LOOPBACK} -p {self._port} -t '{ESTIMATES}'"
        without = f"streamsmooth record --url mqtt://{LOOPBACK}:{self._port} -t '{ESTIMATES}'"
        self._console.print(
            f"Real ships in the Solent, from their AIS reports, at {self._speed:g} times real "
            f"time.\n\n  Live page  [bold]{page}[/]\n  Estimates  {subscribe}\n"
            f"         or  {without}\n",
            soft_wrap=True,
        )

    def _conclude(self) -> None:
        stats = self._service.engine.stats
        dropped = ", ".join(f"{count} {reason}" for reason, count in stats.dropped.items())
        self._console.print(
            f"\n{stats.received} reports: {stats.used} used, {dropped or 'none'} dropped. "
            f"{stats.published} estimates published."
        )


def _data_folder() -> Path:
    """A wheel carries the log inside the package; a checkout has it at the top."""
    packaged = Path(__file__).with_name("data")
    return packaged if packaged.is_dir() else Path(__file__).parents[2] / "replay_data"
