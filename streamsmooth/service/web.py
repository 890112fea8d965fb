"""The HTTP side: /healthz, /metrics, and whatever else the caller attaches."""

from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import NamedTuple, Self
from urllib.parse import urlsplit

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from streamsmooth import Engine
from streamsmooth.errors import StreamsmoothError
from streamsmooth.eventlog import log
from streamsmooth.service.metrics import registry_for
from streamsmooth.service.service import Service

Attach = Callable[[web.Application, Engine], None]


class Listener(NamedTuple):
    host: str
    port: int

    @classmethod
    def parse(cls, text: str) -> Self:
        """PORT and :PORT are on loopback."""
        try:
            parts = urlsplit(f"//{text}" if ":" in text else f"//:{text}")
            if parts.port is not None and not parts.path:
                return cls(parts.hostname or "127.0.0.1", parts.port)
        except ValueError:
            pass
        raise StreamsmoothError(f"--http: {text!r} is no address. Write PORT or HOST:PORT.")


def troubles(service: Service) -> list[str]:
    """Why the service is not doing its job just now."""
    found = []
    if not (service.intake.link.up.is_set() and service.outbox.link.up.is_set()):
        found.append("not connected to the broker")
    elif not service.ready.is_set():
        found.append("starting or stopping")
    found += service.outbox.troubles()
    if service.journal and service.journal.fault:
        found.append(f"the journal cannot be written: {service.journal.fault}")
    return found


@asynccontextmanager
async def serving(service: Service, listener: Listener, attach: Attach) -> AsyncIterator[str]:
    """Serve during the block, which is given the server's URL."""
    registry = registry_for(service)

    async def health(_: web.Request) -> web.Response:
        found = troubles(service)
        report = {"status": "unhealthy" if found else "ok", "troubles": found}
        return web.json_response(report, status=503 if found else 200)

    async def metrics(_: web.Request) -> web.Response:
        headers = {"Content-Type": CONTENT_TYPE_LATEST}
        return web.Response(body=generate_latest(registry), headers=headers)

    app = web.Application()
    app.add_routes([web.get("/healthz", health), web.get("/metrics", metrics)])
    attach(app, service.engine)
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1.0)
    await runner.setup()
    try:
        url = await _listen(runner, listener)
        log.info("serving", url=url)
        yield url
    finally:
        await runner.cleanup()


async def _listen(runner: web.AppRunner, listener: Listener) -> str:
    host = f"[{listener.host}]" if ":" in listener.host else listener.host
    try:
        await web.TCPSite(runner, *listener).start()
    except OSError as error:
        cause = (error.strerror or str(error)).rpartition(": ")[2]
        problem = f"cannot listen on {host}:{listener.port} ({cause}). Choose another address."
        raise StreamsmoothError(f"--http: {problem}") from None
    return f"http://{host}:{runner.addresses[0][1]}/"
