"""What the engine can be fed. Every source, live or recorded, is a sequence of these."""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from numpy.typing import NDArray


class Message(NamedTuple):
    """One payload: JSON or MessagePack bytes, JSON text, or the map, list or number they hold."""

    payload: Any
    topic: str | None = None
    now: float | None = None  # arrival time in seconds; it drives `idle` and `expire`
    retained: bool = False


class Table(NamedTuple):
    """Rows of a log, as columns of equal length. A cell is what a map's value could be."""

    columns: Mapping[str, Sequence[Any] | NDArray[Any]]


class Skipped(NamedTuple):
    """A reading that its source could not deliver, so that it is still counted."""

    reason: str
    detail: str = ""


class Tick(NamedTuple):
    """The clock reached `now`: release all that is due by then."""

    now: float
    is_open: bool = False  # a message may still arrive at this very time, and would come first


class Outage(NamedTuple):
    """Nothing could arrive for this long, so it does not count as any stream's silence."""

    seconds: float


Item = Message | Table | Skipped | Tick | Outage
