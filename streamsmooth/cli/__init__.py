"""The `streamsmooth` command. Each subcommand imports what it needs when it runs."""

import atexit
import gc
import sys
from importlib import import_module, metadata
from typing import Annotated

import typer

from streamsmooth.errors import StreamsmoothError

COMMANDS = ("demo", "run", "replay", "init", "fit", "check", "record", "publish")


def _print_version(is_asked: bool) -> None:
    if is_asked:
        print("streamsmooth", metadata.version("streamsmooth"))
        raise typer.Exit


def _options(
    _version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    atexit.register(gc.freeze)  # or Python would walk all of Numba several times as it exits
    app = typer.Typer(
        help="Exact streaming smoothers for sensor feeds.",
        callback=_options,
        context_settings={"help_option_names": ["-h", "--help"]},
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    for name in COMMANDS:
        app.command(name)(getattr(import_module(f"{__name__}.{name}"), name))
    try:
        app()
    except StreamsmoothError as error:
        print(error, file=sys.stderr)
        sys.exit(2)
