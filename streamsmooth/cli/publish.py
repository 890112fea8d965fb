"""`streamsmooth publish`."""

from typing import Annotated, Literal

from typer import Option

from streamsmooth.cli.broker_options import ConfigFile, Url
from streamsmooth.cli.log_options import Decimal, Encoding, Format, Logs, Sort
from streamsmooth.errors import StreamsmoothError


def publish(
    logs: Logs,
    config: ConfigFile,
    speed: Annotated[
        float, Option(min=0, metavar="N", help="N times real time; 0 is as fast as it goes.")
    ] = 1.0,
    longest_wait: Annotated[
        float, Option(min=0, metavar="SECONDS", help="Longer pauses are cut to this.")
    ] = 60.0,
    url: Url = None,
    qos: Annotated[int, Option(min=0, max=2, metavar="N", help="MQTT's quality of service.")] = 1,
    payload: Annotated[
        Literal["json", "msgpack"], Option(help="For rows. Recorded payloads go as they are.")
    ] = "json",
    sort: Sort = False,
    format: Format = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
) -> None:
    """Play logs into the broker, on the topics of the config's sensors."""
    import asyncio
    import math

    from streamsmooth.config import Config
    from streamsmooth.eventlog import configure_logs, log
    from streamsmooth.formats import LogOptions, read_logs
    from streamsmooth.service.preflight import input_filters
    from streamsmooth.tools.playback import LogRouter, play

    configure_logs()
    loaded = Config.load(config).with_broker(url)
    input_filters(loaded)  # refuses a sensor that has no topic
    router = LogRouter(loaded, payload)
    messages = router.messages(read_logs(logs, loaded, LogOptions(format, encoding, decimal, sort)))
    outbox = asyncio.run(play(loaded, messages, speed or math.inf, longest_wait, qos))
    skipped = dict(router.skipped + outbox.abandoned)
    log.info("published", messages=outbox.confirmed, skipped=skipped)
    if outbox.abandoned or not outbox.confirmed:
        reasons = ", ".join(f"{count} {reason}" for reason, count in skipped.items())
        raise StreamsmoothError(f"Not all could be published: {reasons or 'the log is empty'}.")
