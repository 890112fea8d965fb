"""The page as one HTML text that needs nothing else. It may load only a user's map tiles."""

import base64
import hashlib
from importlib import resources
from string import Template
from typing import Literal

import msgspec

from streamsmooth.view.map_tiles import Tiles

_SHARED_SCRIPTS = (
    "text",
    "axes",
    "marks",
    "plot",
    "charts",
    "differences",
    "tiles",
    "stream",
    "plan",
    "overview",
)


def render(use: Literal["live", "report"], data: object, tiles: Tiles | None) -> str:
    """The page for one use, with `data` embedded as JSON."""
    images = f"data: {tiles.origin}" if tiles else "data:"
    script = "\n".join(_static(f"{name}.js") for name in (*_SHARED_SCRIPTS, use))
    style = _static("page.css")
    policy = (
        f"default-src 'none'; script-src '{_digest(script)}'; style-src '{_digest(style)}'; "
        f"img-src {images}; connect-src 'self'; base-uri 'none'"
    )
    # With no "<" left in it, no name from the feed can end the element that holds the data.
    embedded = to_json(data).decode().replace("<", r"\u003c")
    page = Template(_static("page.html"))
    return page.substitute(policy=policy, style=style, script=script, data=embedded)


def to_json(data: object) -> bytes:
    """JSON with null for NaN and the infinities."""
    return msgspec.json.encode(data)


def _static(name: str) -> str:
    return resources.files(__package__).joinpath("static", name).read_text("utf-8")


def _digest(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
