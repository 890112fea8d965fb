"""`streamsmooth init`."""

import sys

from streamsmooth.cli.fitting import Destination, check_destination, showing_progress, write_config
from streamsmooth.cli.logs import Decimal, Encoding, Format, Logs, Sort


def init(
    logs: Logs,
    output: Destination = None,
    sort: Sort = False,
    format: Format = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
) -> None:
    """Print a commented config that is fitted to a log."""
    from streamsmooth.fitting import infer_config
    from streamsmooth.formats import LogOptions, read_logs
    from streamsmooth.service.logs import configure_logs

    destination = check_destination(output, logs)
    configure_logs()
    items = read_logs(logs, None, LogOptions(format, encoding, decimal, sort))
    with showing_progress() as progress:
        inferred = infer_config(items, progress)
    write_config(inferred.text, destination)
    print(*inferred.summary, sep="\n", file=sys.stderr)
