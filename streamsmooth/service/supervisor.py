"""All the configs of one `run`: a service for each, started, reloaded and stopped together.

The services share a process and nothing else. Each has its own connections, journal and streams, so
configs may name different brokers, and one that is held up holds up no other.
"""

import asyncio
import gc
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path

from msgspec.structs import replace
from structlog.contextvars import bound_contextvars

from streamsmooth.config import Config, Mqtt
from streamsmooth.errors import StreamsmoothError
from streamsmooth.eventlog import log
from streamsmooth.service.estimator import Estimator
from streamsmooth.service.identity import config_names, with_own_client_ids
from streamsmooth.service.memory import release_free_memory, stream_budget
from streamsmooth.service.recorder import Recorder
from streamsmooth.service.service import Service
from streamsmooth.service.state.places import open_folders
from streamsmooth.service.tasks import running


class Supervisor:
    """Making one compiles the models and recovers the state. Files stay open as long as `stack`."""

    def __init__(
        self,
        paths: Sequence[Path],
        stack: ExitStack,
        state_dir: Path | None = None,
        record: str | None = None,
        megabytes: float | None = None,
        check: Callable[[Config], object] = lambda _: None,
    ) -> None:
        """`check` raises for a config that the live page could not show."""
        self._check = check
        self._paths = dict(zip(config_names(paths), paths, strict=True))
        self._budget = stream_budget(megabytes, len(paths))
        self._loaded = configs = {name: self._load(name) for name in self._paths}
        folders = open_folders(state_dir, configs, stack) if state_dir else {}
        last_ids = {name: folder.last_client_id() for name, folder in folders.items()}
        self.services: list[Service] = []
        for name, config in with_own_client_ids(configs, last_ids).items():
            path = record and self._recording_of(name, record)
            recorder = stack.enter_context(closing(Recorder(path))) if path else None
            with self._logged_as(name):
                self.services.append(Service(config, folders.get(name), recorder, name))

    async def run(self, stop: asyncio.Event, hang_up: asyncio.Event) -> None:
        """If one service fails, the others stop cleanly before its error is raised."""

        async def serve(service: Service) -> None:
            try:
                with self._logged_as(service.name):
                    await service.run(stop)
            finally:
                stop.set()

        async with running(self._reload_when(hang_up, stop)):
            outcomes = await asyncio.gather(*map(serve, self.services), return_exceptions=True)
        for error in filter(None, outcomes):
            raise error

    async def reload(self, service: Service) -> None:
        """Switch to the service's file as it is now. If that cannot run, nothing changes."""
        try:
            new = await asyncio.to_thread(lambda: Estimator(self._load(service.name)))
        except Exception as error:  # a plugin may raise anything
            service.reload_failed = True
            log.error(
                "reload_failed", cause=str(error) or repr(error), effect="the old config stays"
            )
            return
        service.reload_failed = False
        if (new.config.mqtt or Mqtt()) != (self._loaded[service.name].mqtt or Mqtt()):
            log.warning("restart_needed", cause="[mqtt] has changed, and is read only at the start")
        if new.differences_from(service.estimator) and service.ready.is_set():
            await service.switch_to(new)
        log.info("reloaded")

    async def _reload_when(self, hang_up: asyncio.Event, stop: asyncio.Event) -> None:
        services = self.services
        for service in services:
            await service.ready.wait()
        status = [service.status_topic for service in services]
        topics = [topic for service in services for topic in service.intake.filters]
        log.info("ready", topics=topics, status_topic=status if status[1:] else status[0])
        while await hang_up.wait() and not stop.is_set():
            hang_up.clear()
            for service in services:
                with self._logged_as(service.name):
                    await self.reload(service)
            gc.unfreeze()  # the old engines may be among what the start froze
            gc.collect()
            gc.freeze()
            release_free_memory()

    def _load(self, name: str) -> Config:
        config = Config.load(self._paths[name])
        self._check(config)
        if self._budget is None or config.limits.megabytes is not None:
            return config
        return replace(config, limits=replace(config.limits, megabytes=self._budget))

    def _recording_of(self, name: str, record: str) -> str:
        """Each service has a clock of its own, which one file could not hold."""
        if len(self._paths) == 1:
            return record
        if record == "-":
            raise StreamsmoothError("--record: several configs need a file each. Name a file.")
        return str(Path(record).with_suffix(f".{name}{Path(record).suffix}"))

    @contextmanager
    def _logged_as(self, name: str) -> Iterator[None]:
        with bound_contextvars(**{"config": name} if len(self._paths) > 1 else {}):
            yield
