"""The live page: GET / is the page, which polls GET /view.json for a frame.

The server keeps nothing for a browser, so one that is slow or gone costs nothing. Frames are made
one at a time with a rest after each, so any number of browsers take a bounded share of the CPU.
"""

import asyncio
import time
from collections.abc import Mapping
from itertools import islice
from typing import Any

from aiohttp import web

from streamsmooth.engine.engine import Engine
from streamsmooth.engine.streams import StreamHealth
from streamsmooth.view.curves import curves_of
from streamsmooth.view.dead_reckoning import Outages
from streamsmooth.view.history import History
from streamsmooth.view.layout import layout_of
from streamsmooth.view.page import render, to_json
from streamsmooth.view.plans import FLEET, Placer, plan_of

LISTED_STREAMS = 200
_REST_PER_FRAME = 9  # times its cost, which leaves the engine nine tenths of the thread
_REST_PER_LISTING = 50  # the same for the health of all streams, which one call gathers
_HEADERS = {"Cache-Control": "no-store", "X-Content-Type-Options": "nosniff"}


def attach(app: web.Application, engine: Engine) -> None:
    """Add the page's routes to `app`, whose event loop must be the one that feeds `engine`."""
    page = _LivePage(engine)
    app.add_routes([web.get("/", page.serve_page), web.get("/view.json", page.serve_frame)])


class _LivePage:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._layout = layout_of(engine)
        self._html = render("live", self._layout, self._layout.tiles).encode()
        self._history = History(self._layout)
        self._placer = Placer(engine, self._layout)
        self._turn = asyncio.Lock()
        self._next_frame = self._next_listing = 0.0
        self._health: dict[str, StreamHealth] = {}
        engine.watch(self._history.add)

    async def serve_page(self, _request: web.Request) -> web.Response:
        return web.Response(
            body=self._html, content_type="text/html", charset="utf-8", headers=_HEADERS
        )

    async def serve_frame(self, request: web.Request) -> web.Response:
        async with self._turn:
            await asyncio.sleep(self._next_frame - time.monotonic())
            if request.transport is None:  # the browser left while it waited
                raise web.HTTPRequestTimeout
            started = time.thread_time()
            await self._history.catch_up()
            body = to_json(self._frame(request.query))
            self._next_frame = _after_rest(started, _REST_PER_FRAME)
        return web.Response(body=body, content_type="application/json", headers=_HEADERS)

    def _frame(self, query: Mapping[str, str]) -> dict[str, Any]:
        health = self._health_by_name()
        search = query.get("search", "").casefold()
        found = (stream for name, stream in health.items() if search in name.casefold())
        listed = list(islice(found, LISTED_STREAMS))
        first = listed[0].name if listed else None
        everything = query.get("history") == "all"
        chosen = self._chosen(query.get("stream"), everything) or self._chosen(first, everything)
        return {
            "layout": self._layout,
            "stats": self._engine.stats.as_dict(),
            "total": len(health),
            "streams": [stream._asdict() for stream in listed],
            "chosen": chosen,
        }

    def _health_by_name(self) -> dict[str, StreamHealth]:
        if time.monotonic() >= self._next_listing:
            started = time.thread_time()
            streams = self._engine.streams() or self._history.ended_streams()
            self._health = {one.name: one for one in sorted(streams, key=lambda one: one.name)}
            self._next_listing = _after_rest(started, _REST_PER_LISTING)
        return self._health

    def _chosen(self, name: str | None, everything: bool) -> dict[str, Any] | None:
        """What to show of a stream, a scene, a track or the whole fleet, if there is such a one."""
        if name is None:
            return None
        health, layout = self._health.get(name), self._layout
        details = health._asdict() if health else {"name": name, "newest": None, "surprise": None}
        if (health is not None) if layout.has_tracks else (name == FLEET and layout.plan):
            many = self._history.of_many(lambda s: self._placer.name_of_plan(s) == name, everything)
            return {**details, "plan": many and plan_of(self._placer.points(*many), layout)}
        rows = self._history.of(name, everything) if health or layout.has_tracks else None
        if rows is None:
            return {**details, "curves": None} if health else None
        outages = Outages(layout).add(rows[0]).spans()
        return {**details, "curves": curves_of(layout, *rows), "outages": outages}


def _after_rest(started: float, factor: float) -> float:
    """When to work again, after work that began at the thread's CPU time `started`."""
    return time.monotonic() + factor * (time.thread_time() - started)
