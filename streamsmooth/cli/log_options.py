"""The arguments of every command that reads logs."""

from typing import Annotated

from typer import Argument, Option

Logs = Annotated[
    list[str],
    Argument(metavar="LOG", help="Recorded logs, in any format; - is standard input."),
]
Sort = Annotated[
    bool, Option("--sort", help="Put the readings in time order first. Holds them all in memory.")
]
Format = Annotated[
    str | None,
    Option(
        "--format",
        metavar="NAME",
        help="The logs' format, if their content does not show it: csv, jsonl, json, msgpack, "
        "nmea, gpx, mosquitto, recording, parquet or mcap.",
    ),
]
Encoding = Annotated[
    str | None, Option("--encoding", metavar="NAME", help="The logs' text encoding, as in cp1251.")
]
Decimal = Annotated[
    str | None,
    Option("--decimal", metavar="MARK", help='A table\'s decimal mark, "." or ",", if in doubt.'),
]
