"""`streamsmooth fit`."""

import os
import sys
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Option

from streamsmooth.cli.fit_options import (
    Destination,
    check_destination,
    showing_progress,
    write_config,
)
from streamsmooth.cli.log_options import Decimal, Encoding, Format, Logs, Sort
from streamsmooth.errors import StreamsmoothError

if TYPE_CHECKING:
    from streamsmooth.config import Config
    from streamsmooth.fitting.result import KeyPath, Series
    from streamsmooth.formats import LogOptions
    from streamsmooth.native import Array


def fit(
    logs: Logs,
    config: Annotated[Path, Option("--config", "-c", metavar="CONFIG", help="The config to fit.")],
    output: Destination = None,
    keep: Annotated[
        list[str] | None,
        Option(metavar="KEY", help="Leave this key as it is, such as sd; may be repeated."),
    ] = None,
    sort: Sort = False,
    format: Format = None,
    encoding: Encoding = None,
    decimal: Decimal = None,
) -> None:
    """Estimate a config's noise levels and parameters from logs."""
    from streamsmooth import fitting
    from streamsmooth.config import Config
    from streamsmooth.config.loading import read_text
    from streamsmooth.eventlog import configure_logs
    from streamsmooth.fitting.summary import account
    from streamsmooth.fitting.toml_editing import rewritten
    from streamsmooth.formats import LogOptions

    destination = check_destination(output, logs)
    configure_logs()
    loaded = Config.load(config)
    streams = _read(logs, loaded, LogOptions(format, encoding, decimal, sort))
    series = {name: rows for pieces in streams.values() for name, rows in pieces.items()}
    kept = [key for key in keep or () if key != "streams"]
    with showing_progress() as progress:
        result = fitting.fit(loaded, series, progress, kept)
        apart = {} if "streams" in (keep or ()) else streams
        own = fitting.fit_streams(result.applied_to(loaded), apart, progress, kept)
    values = {**result.values, **own, **_plugin_paths(loaded, destination)}
    text = rewritten(read_text(config), values, str(destination or config))
    write_config(text, destination)
    print(*account(loaded, series, result, own), sep="\n", file=sys.stderr)


def _read(logs: list[str], config: "Config", options: "LogOptions") -> "Mapping[str, Series]":
    """Each stream's readings, in one piece for each log unless sorting merges the logs."""
    from streamsmooth.formats import read_logs
    from streamsmooth.messages.inspection.tabulate import tabulate
    from streamsmooth.replay.survey import Survey

    series: dict[str, dict[str, tuple[Array, Array]]] = {}
    survey = Survey(config)
    for index, group in enumerate([logs] if options.sort else [[log] for log in logs]):
        batches = survey.watch(read_logs(group, config, options).batches(config))
        streams = tabulate(config, (item for batch in batches for item in batch))
        for name, rows in streams.items():
            series.setdefault(name, {})[f"{index}: {name}"] = rows
    if not series:
        why = survey.lacking() or "`streamsmooth replay` with this config says why."
        raise StreamsmoothError(f"{', '.join(logs)}: no reading could be used. {why}")
    return series


def _plugin_paths(config: "Config", destination: Path | None) -> "dict[KeyPath, str]":
    """The plugins' files as the fitted config must name them, if that goes to another folder."""
    if destination is None or destination.parent.resolve() == config.folder.resolve():
        return {}
    types: dict[KeyPath, str | None] = {("model", "type"): config.model.type}
    types |= {("sensors", i, "type"): sensor.type for i, sensor in enumerate(config.sensors)}
    return {
        key: os.path.relpath((config.folder / name).resolve(), destination.parent.resolve())
        for key, name in types.items()
        if name and name.endswith(".py") and not Path(name).is_absolute()
    }
