"""`streamsmooth record`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from streamsmooth.cli.broker_options import Url
from streamsmooth.errors import StreamsmoothError


def record(
    config: Annotated[
        Path | None,
        Option("--config", "-c", metavar="CONFIG", help="Gives the broker and the topics."),
    ] = None,
    output: Annotated[
        str, Option("--output", "-o", metavar="FILE", help="Added to; - is standard output.")
    ] = "-",
    topic: Annotated[
        list[str] | None,
        Option("--topic", "-t", metavar="FILTER", help="Instead of the config's; may be repeated."),
    ] = None,
    url: Url = None,
    count: Annotated[
        int | None, Option(min=1, metavar="N", help="Stop after N messages, not at Ctrl-C.")
    ] = None,
) -> None:
    """Save what arrives at the broker to a log that `replay` reads."""
    from contextlib import closing

    from streamsmooth.config import Config, Model
    from streamsmooth.eventlog import configure_logs
    from streamsmooth.service.preflight import checked_filter, input_filters, widest
    from streamsmooth.service.recorder import Recorder, record_topics
    from streamsmooth.service.tasks import run_until_signalled

    if not (config or topic):
        raise StreamsmoothError("Nothing to record. Give -c CONFIG, or --topic FILTER.")
    configure_logs()
    loaded = (Config.load(config) if config else Config(Model(""), [], [])).with_broker(url)
    filters = (
        widest(checked_filter("--topic", t) for t in topic) if topic else input_filters(loaded)
    )
    with closing(Recorder(output)) as recorder:
        run_until_signalled(lambda stop: record_topics(loaded, filters, recorder, stop, count))
