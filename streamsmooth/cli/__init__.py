"""The `streamsmooth` command. Each subcommand imports what it needs when it runs."""

import sys
from importlib import import_module

import typer

from streamsmooth.errors import StreamsmoothError

COMMANDS = ("demo", "run", "replay", "init", "fit", "check", "record", "publish")


def main() -> None:
    app = typer.Typer(
        help="Exact streaming smoothers for sensor feeds.",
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
