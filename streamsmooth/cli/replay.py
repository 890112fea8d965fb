"""`streamsmooth replay`."""

from pathlib import Path
from typing import Annotated

from typer import Option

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
def replay(
    logs: Logs,
    config: Annotated[
        Path | None,
        Option("--config", "-c", metavar="CONFIG", help="Without it, one is fitted to the log."),
    ] = None,
    output: Annotated[
        Path | None,
        Option(
            "--output",
            "-o",
            metavar="FILE",
            help="A .jsonl, .csv, .tsv, .gpx, .geojson or .parquet file; .gz may follow. "
            "Default: JSON Lines on standard output.",
        ),
    ] = None,
    to: Annotated[
        str | None, Option(metavar="NAME", help="The output's format, if not its extension's.")
    ] = None,
    stats: Annotated[
        Path | None, Option(metavar="FILE", help="Write what was used and dropped, as JSON.")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="FILE.html", help="Write a page with plots and diagnostics.")
    ] = None,
    truth: Annotated[
        Path | None, Option(metavar="LOG", help="True values, for the report to compare with.")
    ] = None,
    jobs: Annotated[
        int, Option("--jobs", "-j", min=1, metavar="N", help="Processes to share the streams.")
    ] = 1,
    carry: Annotated[
        bool, Option("--carry", help="Write the log's other columns beside the estimates.")
    ] = False,
    sort: Sort = False,
    format: Format = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
    *,
    choices: Choices,
) -> None:
    """Run the engine on recorded logs."""
    from streamsmooth.engine.core import ENTRY_POINT

    ENTRY_POINT.start_if_cache_is_empty()  # before the imports that follow
    from streamsmooth.formats import LogOptions
    from streamsmooth.replay.driver import Replay

    options = LogOptions(format, encoding, decimal, sort)
    Replay(logs, options, config, output, to, stats, report, truth, jobs, choices, carry).run()
