"""What the readers of position fixes share."""

from datetime import date, time
from typing import Any

from streamsmooth.formats.options import Wanted
from streamsmooth.messages.items import Message
from streamsmooth.messages.stamping.dates import SECONDS_PER_DAY

_OTHER_NAMES = {"time": "t", "latitude": "lat", "longitude": "lon", "altitude": "alt", "ele": "alt"}


def fix_message(fix: dict[str, Any], wanted: Wanted) -> Message:
    """A fix as a reading, with its fields also under the other names that the config uses."""
    for other, name in _OTHER_NAMES.items():
        if other in wanted.named and name in fix:
            fix[other] = fix[name]
    return Message(fix)


def midnight_of(day: date) -> int:
    """The epoch time at which a day starts in UTC."""
    return (day - date(1970, 1, 1)).days * SECONDS_PER_DAY


def seconds_of(clock: time) -> float:
    return clock.hour * 3600 + clock.minute * 60 + clock.second + clock.microsecond / 1e6
