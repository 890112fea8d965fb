"""`streamsmooth replay`."""

from pathlib import Path
from typing import Annotated

from typer import Option

from streamsmooth.cli import log_options as flags
from streamsmooth.cli.log_options import Decimal, Encoding, Format, Logs, Sort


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
    time: flags.Time = None,
    stream: flags.Stream = None,
    values: flags.Values = None,
    time_format: flags.TimeFormat = None,
    time_unit: flags.TimeUnit = None,
    time_zone: flags.TimeZone = None,
    position_unit: flags.PositionUnit = None,
) -> None:
    """Run the engine on recorded logs."""
    from streamsmooth.engine.core import ENTRY_POINT

    ENTRY_POINT.start_if_cache_is_empty()  # before the imports that follow
    from streamsmooth.formats import LogOptions
    from streamsmooth.replay.driver import Replay

    choices = flags.choices_of(
        time, stream, values, time_format, time_unit, time_zone, position_unit
    )
    options = LogOptions(format, encoding, decimal, sort)
    Replay(logs, options, config, output, to, stats, report, truth, jobs, choices, carry).run()
