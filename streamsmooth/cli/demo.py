"""`streamsmooth demo`."""

from typing import Annotated

from typer import Option

from streamsmooth.cli.broker_options import Http


def demo(
    http: Http = None,
    speed: Annotated[
        float | None,
        Option(min=1, metavar="N", help="N times real time. Default: 20; 100 without a terminal."),
    ] = None,
) -> None:
    """Watch real ships being smoothed, with a broker of its own."""
    from streamsmooth.demo.demonstration import Demonstration

    Demonstration(http, speed).run()
