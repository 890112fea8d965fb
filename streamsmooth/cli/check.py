"""`streamsmooth check`."""

from pathlib import Path
from typing import Annotated

import typer

from streamsmooth.errors import StreamsmoothError


def check(
    file: Annotated[
        Path | None, typer.Argument(metavar="[CONFIG]", help="The TOML file to check.")
    ] = None,
    config: Annotated[
        Path | None, typer.Option("--config", "-c", metavar="CONFIG", help="The same.")
    ] = None,
    compile_kernels: Annotated[
        bool, typer.Option("--compile", help="Also compile its kernels into the cache.")
    ] = False,
) -> None:
    """Validate a config, and say in words what it will do."""
    from streamsmooth.config import Config
    from streamsmooth.engine.describe import describe
    from streamsmooth.engine.engine import Engine
    from streamsmooth.export.json_rows import JsonRows
    from streamsmooth.mqtt.endpoint import check_settings
    from streamsmooth.service.preflight import check_service
    from streamsmooth.view.map_tiles import tiles_of

    if (file and config) or not (path := config or file):
        raise StreamsmoothError("Name one config, as in `streamsmooth check -c tracker.toml`.")
    loaded = Config.load(path)
    lines = describe(loaded)
    tiles_of(loaded)
    if loaded.mqtt:
        check_service(loaded)
        lines.append(f"`run` connects to {check_settings(loaded.mqtt)}.")
    if compile_kernels:
        JsonRows(Engine(loaded))  # which has a kernel of its own
    print(f"{path} is valid.", *lines, sep="\n")
