"""Why a reading is dropped."""

from collections.abc import Iterable
from typing import NamedTuple

REASONS = (
    "unreadable",
    "empty",
    "no_time",
    "retained",
    "unknown_topic",
    "too_large",
    "too_deep",
    "too_many_streams",
    "too_many_marks",
    "duplicate",
    "too_late",
    "bad_time",
    "outlier",
    "numerical",
    "clutter",
    "too_many_detections",
    "too_many_tracks",
)
"""The engine's own reasons. A log reader may add others."""


class Refused(ValueError):
    """A reading that cannot be used."""

    def __init__(self, reason: str, detail: str = "") -> None:
        super().__init__(detail or reason)
        self.reason, self.detail = reason, detail


class Drop(NamedTuple):
    """A dropped reading. Its stream and its time in seconds are None if they could not be read."""

    reason: str
    stream: str | None = None
    t: float | None = None
    detail: str = ""


def quoted(names: Iterable[str]) -> str:
    """Names from a log, in a list. They pass through repr, so that none can drive a terminal."""
    return ", ".join(f'"{repr(name[:60])[1:-1]}"' for name in names)


def shown(value: object) -> str:
    """A value from a feed, short enough for a log."""
    text = repr(value) if not isinstance(value, int) or abs(value) < 1e40 else "a huge number"
    return text if len(text) <= 60 else f"{text[:57]}..."
