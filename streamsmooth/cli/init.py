"""`streamsmooth init`."""

import sys

from streamsmooth.cli import log_options as flags
from streamsmooth.cli.fit_options import (
    Destination,
    check_destination,
    showing_progress,
    write_config,
)
from streamsmooth.cli.log_options import Decimal, Encoding, Format, Logs, Sort


def init(
    logs: Logs,
    output: Destination = None,
    sort: Sort = False,
    format: Format = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    time: flags.Time = None,
    stream: flags.Stream = None,
    values: flags.Values = None,
    time_format: flags.TimeFormat = None,
    time_unit: flags.TimeUnit = None,
    time_zone: flags.TimeZone = None,
    position_unit: flags.PositionUnit = None,
) -> None:
    """Print a commented config that is fitted to a log."""
    from streamsmooth.drafting import infer_config
    from streamsmooth.eventlog import configure_logs
    from streamsmooth.formats import LogOptions, read_logs

    destination = check_destination(output, logs)
    configure_logs()
    choices = flags.choices_of(
        time, stream, values, time_format, time_unit, time_zone, position_unit
    )
    items = read_logs(logs, None, LogOptions(format, encoding, decimal, sort))
    with showing_progress() as progress:
        inferred = infer_config(items, progress, choices)
    write_config(inferred.text, destination)
    print(*inferred.summary, sep="\n", file=sys.stderr)
