"""What the commands that talk to a broker have in common."""

from pathlib import Path
from typing import Annotated

from typer import Option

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
