"""`streamsmooth init`."""

import sys

from streamsmooth.cli.fit_options import (
    Destination,
    check_destination,
    showing_progress,
    write_config,
)
from streamsmooth.cli.log_options import (
    Decimal,
    Encoding,
    Format,
    Logs,
    Sort,
    with_discovery_options,
)
from streamsmooth.discovery import Choices


@with_discovery_options
def init(
    logs: Logs,
    output: Destination = None,
    sort: Sort = False,
    format: Format = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    *,
    choices: Choices,
) -> None:
    """Print a commented config that is fitted to a log."""
    from streamsmooth.drafting import infer_config
    from streamsmooth.eventlog import configure_logs
    from streamsmooth.formats import LogOptions, read_logs

    destination = check_destination(output, logs)
    configure_logs()
    items = read_logs(logs, None, LogOptions(format, encoding, decimal, sort))
    with showing_progress() as progress:
        inferred = infer_config(items, progress, choices)
    write_config(inferred.text, destination)
    print(*inferred.summary, sep="\n", file=sys.stderr)
