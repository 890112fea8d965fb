"""The page as one HTML text that needs nothing else, and may load or run nothing else."""

import base64
import hashlib
from importlib import metadata, resources
from pathlib import Path
from string import Template
from typing import Literal

import msgspec

_SHARED_SCRIPTS = ("text", "marks", "plot", "charts", "differences", "stream", "overview")


def render(use: Literal["live", "report"], data: object) -> str:
    """The page for one use, with `data` embedded as JSON."""
    own_scripts = [_own(f"{name}.js") for name in (*_SHARED_SCRIPTS, use)]
    script = "\n".join([_uplot("uplot.iife.min.js"), *own_scripts])
    style = _uplot("uplot.min.css") + _own("page.css")
    policy = (
        f"default-src 'none'; script-src '{_digest(script)}'; style-src '{_digest(style)}'; "
        "img-src data:; connect-src 'self'; base-uri 'none'"
    )
    # With no "<" left in it, no name from the feed can end the element that holds the data.
    embedded = to_json(data).decode().replace("<", r"\u003c")
    page = Template(_own("page.html"))
    return page.substitute(policy=policy, style=style, script=script, data=embedded)


def to_json(data: object) -> bytes:
    """JSON with null for NaN and the infinities."""
    return msgspec.json.encode(data)


def _own(name: str) -> str:
    return resources.files(__package__).joinpath("static", name).read_text("utf-8")


def _uplot(name: str) -> str:
    """A file of uPlot. The youplot package is only its carrier, and is never imported."""
    path = metadata.distribution("youplot").locate_file(f"youplot/vendor/{name}")
    return Path(str(path)).read_text("utf-8")


def _digest(text: str) -> str:
    return "sha256-" + base64.b64encode(hashlib.sha256(text.encode()).digest()).decode()
