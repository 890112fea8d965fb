"""The live page of each config. One config has `/`; several have `/NAME/` each."""

import html
from collections.abc import Callable, Sequence
from functools import partial
from urllib.parse import quote

from aiohttp import web

from streamsmooth import Engine
from streamsmooth.service.service import Service

Attach = Callable[[web.Application, Engine], None]


class Pages:
    """A running server's routes are fixed, so each engine's are kept in an application apart."""

    def __init__(self, services: Sequence[Service], attach: Attach) -> None:
        self._attach = attach
        self._apps: dict[str, web.Application] = {}
        for service in services:
            service.on_new_engine = partial(self._follow, service)
            self._follow(service)

    async def serve(self, request: web.Request) -> web.StreamResponse:
        app = next(iter(self._apps.values()))
        if len(self._apps) > 1:
            name, slash, rest = request.path[1:].partition("/")
            if not name:
                return self._index()
            if name in self._apps and not slash:
                raise web.HTTPFound(f"{quote(name)}/")
            if name in self._apps:
                url = request.rel_url.with_path(f"/{rest}").with_query(request.query)
                app, request = self._apps[name], request.clone(rel_url=url)
        return await (await app.router.resolve(request)).handler(request)

    def _follow(self, service: Service) -> None:
        self._apps[service.name] = web.Application()
        self._attach(self._apps[service.name], service.engine)

    def _index(self) -> web.Response:
        links = (f'<li><a href="{quote(name)}/">{html.escape(name)}</a>' for name in self._apps)
        head = '<!doctype html><meta name="color-scheme" content="light dark"><title>streamsmooth'
        body = f'<body style="font: 1.1rem/1.8 system-ui"><h1>Configs</h1><ul>{"".join(links)}</ul>'
        return web.Response(text=f"{head}</title>{body}", content_type="text/html")
