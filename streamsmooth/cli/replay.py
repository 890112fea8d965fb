"""`streamsmooth replay`."""

from pathlib import Path
from typing import Annotated

from typer import Option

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
    sort: Sort = False,
    format: Format = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
) -> None:
    """Run the engine on recorded logs."""
    from streamsmooth.formats import LogOptions
    from streamsmooth.replay.pipeline import Replay

    options = LogOptions(format, encoding, decimal, sort)
    Replay(logs, options, config, output, to, stats, report, truth, jobs).run()
