"""The HTTP side: /healthz, /metrics, and the live pages."""

from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from ipaddress import ip_address
from typing import NamedTuple, Self
from urllib.parse import urlsplit

from aiohttp import web
from prometheus_client import CONTENT_TYPE_LATEST, generate_latest

from streamsmooth.errors import StreamsmoothError
from streamsmooth.eventlog import log
from streamsmooth.service.service import Service
from streamsmooth.service.web.metrics import registry_for
from streamsmooth.service.web.pages import Attach, Pages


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
async def serving(
    services: Sequence[Service], listener: Listener, attach: Attach, hosts: Sequence[str] = ()
) -> AsyncIterator[str]:
    """Serve during the block, which is given the server's URL. `hosts` are further names for it."""
    registry, pages = registry_for(services), Pages(services, attach)
    names = {"localhost", listener.host, *(host.lower() for host in hosts)}

    async def health(_: web.Request) -> web.Response:
        found = [
            f"{service.name}: {trouble}" if len(services) > 1 else trouble
            for service in services
            for trouble in troubles(service)
        ]
        report = {"status": "unhealthy" if found else "ok", "troubles": found}
        return web.json_response(report, status=503 if found else 200)

    async def metrics(_: web.Request) -> web.Response:
        headers = {"Content-Type": CONTENT_TYPE_LATEST}
        return web.Response(body=generate_latest(registry), headers=headers)

    async def page(request: web.Request) -> web.StreamResponse:
        # A site can point its own name at this machine, and so read the page through a browser.
        is_private = hosts or all(ip_address(bound[0]).is_loopback for bound in runner.addresses)
        if is_private and not _is_known(request.headers.get("Host", "localhost"), names):
            raise web.HTTPForbidden(text="Unknown host name. Allow it with --allow-host NAME.\n")
        return await pages.serve(request)

    app = web.Application()
    app.add_routes([web.get("/healthz", health), web.get("/metrics", metrics)])
    app.add_routes([web.get("/{path:.*}", page)])
    runner = web.AppRunner(app, access_log=None, shutdown_timeout=1.0)
    await runner.setup()
    try:
        url = await _listen(runner, listener)
        log.info("serving", url=url)
        yield url
    finally:
        await runner.cleanup()


def _is_known(header: str, names: set[str]) -> bool:
    """An address is no name, so nobody can point it elsewhere."""
    try:
        host = (urlsplit(f"//{header}").hostname or "").rstrip(".")
        return host in names or host.endswith(".localhost") or bool(ip_address(host))
    except ValueError:
        return False


async def _listen(runner: web.AppRunner, listener: Listener) -> str:
    host = f"[{listener.host}]" if ":" in listener.host else listener.host
    try:
        await web.TCPSite(runner, *listener).start()
    except OSError as error:
        cause = (error.strerror or str(error)).rpartition(": ")[2]
        problem = f"cannot listen on {host}:{listener.port} ({cause}). Choose another address."
        raise StreamsmoothError(f"--http: {problem}") from None
    return f"http://{host}:{runner.addresses[0][1]}/"
