"""The arguments of every command that reads logs."""

import re
from collections.abc import Callable
from functools import wraps
from inspect import signature
from typing import Annotated, Any

from typer import Argument, Option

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


def _choices(
    time: Annotated[
        list[str] | None,
        _choice("--time", "FIELD", "The field with the time, or its parts: DATE,TIME."),
    ] = None,
    stream: Annotated[
        list[str] | None,
        _choice("--stream", "FIELDS", 'The fields that tell series apart, or "none".'),
    ] = None,
    values: Annotated[
        list[str] | None, _choice("--values", "FIELDS", "What to track, as A,B or as lat=A,lon=B.")
    ] = None,
    time_format: Annotated[
        str | None, _choice("--time-format", "FORMAT", 'How dates are spelt, as in "%d/%m/%Y".')
    ] = None,
    time_unit: Annotated[
        str | None,
        _choice("--time-unit", "UNIT", "What the time counts: s, ms, us, ns, min, h or d."),
    ] = None,
    time_zone: Annotated[
        str | None, _choice("--time-zone", "NAME", "The zone of local times, as in Europe/Berlin.")
    ] = None,
    position_unit: Annotated[
        str | None,
        _choice("--position-unit", "UNIT", 'What a position counts, as in "1e-7 degrees" or ddmm.'),
    ] = None,
) -> Choices:
    fields = _names(time), _names(stream), _names(values)
    return Choices(*fields, time_format, time_unit, time_zone, position_unit)


def _names(entries: list[str] | None) -> tuple[str, ...]:
    return tuple(name for entry in entries or () for name in _BETWEEN_NAMES.split(entry))


def with_discovery_options(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer the options of `_choices` in place of the command's parameter `choices`."""
    own, options = signature(command), signature(_choices).parameters

    @wraps(command)
    def run(**given: Any) -> None:
        choices = _choices(**{name: given.pop(name) for name in options})
        command(**given, choices=choices)

    others = [parameter for name, parameter in own.parameters.items() if name != "choices"]
    vars(run)["__signature__"] = own.replace(parameters=[*others, *options.values()])
    return run
