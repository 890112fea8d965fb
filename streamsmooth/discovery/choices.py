"""What the user has said about a log. It is never second-guessed."""

from collections.abc import Sequence
from dataclasses import dataclass

from streamsmooth.errors import StreamsmoothError


@dataclass(frozen=True)
class Choices:
    """Whatever is empty is found from the log."""

    time: Sequence[str] = ()  # the field, or the fields that hold the parts
    stream: Sequence[str] = ()  # ["none"] makes one stream of all
    values: Sequence[str] = ()  # each FIELD or STATE=FIELD
    time_format: str | None = None
    time_unit: str | None = None
    time_zone: str | None = None
    position_unit: str | None = None


class Unclear(StreamsmoothError):
    """The log does not show how it is to be read. The message asks for what is lacking."""


class NothingToTrack(Unclear):
    """No field is a measured number."""
