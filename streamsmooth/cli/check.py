"""`streamsmooth check`."""

from pathlib import Path
from typing import Annotated

import typer


def check(
    config: Annotated[Path, typer.Option("--config", "-c", help="The TOML file to check.")],
    compile_kernels: Annotated[
        bool, typer.Option("--compile", help="Also compile its kernels into the cache.")
    ] = False,
) -> None:
    """Validate a config, and say in words what it will do."""
    from streamsmooth.config import Config
    from streamsmooth.engine.engine import Engine
    from streamsmooth.engine.wording import describe
    from streamsmooth.service.checks import check_service
    from streamsmooth.service.mqtt.endpoint import check_settings

    loaded = Config.load(config)
    lines = describe(loaded)
    if loaded.mqtt:
        check_service(loaded)
        lines.append(f"`run` connects to {check_settings(loaded.mqtt)}.")
    if compile_kernels:
        Engine(loaded)
    print(f"{config} is valid.", *lines, sep="\n")
