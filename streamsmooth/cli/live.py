"""What the commands that talk to a broker have in common."""

from contextlib import AbstractAsyncContextManager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

if TYPE_CHECKING:
    from streamsmooth.config import Config
    from streamsmooth.service.service import Service

ConfigFile = Annotated[Path, Option("--config", "-c", metavar="CONFIG", help="A TOML config.")]
Http = Annotated[
    str | None,
    Option(
        "--http",
        metavar="[HOST:]PORT",
        help="Serve the live page, /healthz and /metrics; on loopback if there is no HOST.",
    ),
]
Url = Annotated[str | None, Option("--url", metavar="URL", help="A broker, if not the config's.")]


def with_broker(config: "Config", url: str | None) -> "Config":
    """The config, with another broker's address if one is given."""
    from msgspec.structs import replace

    from streamsmooth.config import Mqtt

    return replace(config, mqtt=replace(config.mqtt or Mqtt(), url=url)) if url else config


def serve_http(service: "Service", address: str) -> AbstractAsyncContextManager[str]:
    from streamsmooth.service.web import Listener, serving
    from streamsmooth.view.live import attach

    return serving(service, Listener.parse(address), attach)
