"""The arguments of every command that reads logs."""

import re
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

if TYPE_CHECKING:
    from streamsmooth.discovery import Choices

_BETWEEN_NAMES = re.compile(r",(?![^(\[]*[)\]])")  # a comma within a unit's brackets is none

Logs = Annotated[
    list[str],
    Argument(metavar="LOG", help="Recorded logs, in any format; - is standard input."),
]
Sort = Annotated[bool, Option("--sort", help="Put the readings in time order first.")]
Format = Annotated[
    str | None,
    Option(
        "--format",
        metavar="NAME",
        help="The logs' format, if their content does not show it, such as csv, jsonl or nmea.",
    ),
]
Encoding = Annotated[
    str | None, Option("--encoding", metavar="NAME", help="The logs' text encoding, as in cp1251.")
]
Decimal = Annotated[
    str | None,
    Option("--decimal", metavar="MARK", help='A table\'s decimal mark, "." or ",", if in doubt.'),
]


def _choice(flag: str, metavar: str, text: str) -> Any:
    return Option(flag, metavar=metavar, help=text)


Time = Annotated[
    list[str] | None,
    _choice("--time", "FIELD", "The field with the time, or its parts: DATE,TIME."),
]
Stream = Annotated[
    list[str] | None, _choice("--stream", "FIELDS", 'The fields that tell series apart, or "none".')
]
Values = Annotated[
    list[str] | None, _choice("--values", "FIELDS", "What to track, as A,B or as lat=A,lon=B.")
]
TimeFormat = Annotated[
    str | None, _choice("--time-format", "FORMAT", 'How dates are spelt, as in "%d/%m/%Y".')
]
TimeUnit = Annotated[
    str | None, _choice("--time-unit", "UNIT", "What the time counts: s, ms, us, ns, min, h or d.")
]
TimeZone = Annotated[
    str | None, _choice("--time-zone", "NAME", "The zone of local times, as in Europe/Berlin.")
]
PositionUnit = Annotated[
    str | None,
    _choice("--position-unit", "UNIT", 'What a position counts, as in "1e-7 degrees" or ddmm.'),
]


def choices_of(*given: Any) -> "Choices | None":
    """The options from `Time` to `PositionUnit`, in that order. None if none was given."""
    if not any(given):
        return None
    from streamsmooth.discovery import Choices

    lists = (
        [name for entry in one or () for name in _BETWEEN_NAMES.split(entry)] for one in given[:3]
    )
    time, stream, values = lists
    return Choices(time, stream, values, *given[3:])
