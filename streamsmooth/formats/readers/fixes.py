"""What the readers of position fixes share: the names of their fields."""

from typing import Any

from streamsmooth.formats.options import Wanted
from streamsmooth.messages.items import Message

_OTHER_NAMES = {"time": "t", "latitude": "lat", "longitude": "lon", "altitude": "alt", "ele": "alt"}


def fix_message(fix: dict[str, Any], wanted: Wanted) -> Message:
    """A fix as a reading, with its fields also under the other names that the config uses."""
    for other, name in _OTHER_NAMES.items():
        if other in wanted.named and name in fix:
            fix[other] = fix[name]
    return Message(fix)
