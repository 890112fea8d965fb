"""Lengths of time as users write them: "250ms", "5s" or "20 steps"."""

import re
from decimal import Decimal
from typing import Any, NamedTuple

from streamsmooth.errors import ConfigError

MICROS_PER_SECOND = 1_000_000
LONGEST = 2**60  # leaves room to add a span to any stamp in 64 bits

_MICROS_PER_UNIT = {
    "us": 1,
    "µs": 1,
    "ms": 1_000,
    "s": MICROS_PER_SECOND,
    "m": 60 * MICROS_PER_SECOND,
    "min": 60 * MICROS_PER_SECOND,
    "h": 3_600 * MICROS_PER_SECOND,
    "d": 86_400 * MICROS_PER_SECOND,
}
_SPAN = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*([a-zµ]*)\s*")


class Span(NamedTuple):
    """A number of steps if `in_steps`, else of microseconds."""

    length: int
    in_steps: bool = False

    @property
    def seconds(self) -> float:
        return self.length / MICROS_PER_SECOND


class Reach(NamedTuple):
    """As far as the further of a time and a number of steps. Its two tests take arrays too."""

    micros: int = 0
    steps: int = 0

    @classmethod
    def only(cls, span: Span) -> "Reach":
        """One that covers nothing in the other measure, not even 0."""
        return cls(-1, -1).including(span)

    def including(self, *spans: Span) -> "Reach":
        return Reach(
            max([self.micros, *(span.length for span in spans if not span.in_steps)]),
            max([self.steps, *(span.length for span in spans if span.in_steps)]),
        )

    def union(self, other: "Reach") -> "Reach":
        return Reach(max(self.micros, other.micros), max(self.steps, other.steps))

    def covers(self, micros: Any, steps: Any) -> Any:
        return (micros <= self.micros) | (steps <= self.steps)

    def exceeds(self, micros: Any, steps: Any) -> Any:
        return (micros < self.micros) | (steps < self.steps)

    def seconds(self, typical_interval: float) -> float:
        return max(self.micros / MICROS_PER_SECOND, self.steps * typical_interval)

    def micros_at(self, typical_interval: int) -> int:
        return min(max(self.micros, self.steps * typical_interval), LONGEST)


def parse_span(text: object, place: str) -> Span:
    """Read a span, or refuse it as the config key `place`."""
    match = _SPAN.fullmatch(str(text))
    if match and not match[2]:
        raise ConfigError(
            place, f'{text} has no unit. Write "{text}s" for seconds or "{text} steps".'
        )
    if match and match[2] in ("step", "steps") and match[1].isdigit():
        return Span(min(int(match[1]), LONGEST), in_steps=True)
    if match and match[2] in _MICROS_PER_UNIT:
        return Span(min(round(Decimal(match[1]) * _MICROS_PER_UNIT[match[2]]), LONGEST))
    raise ConfigError(
        place, f'{text!r} is not a span. Write one like "250ms", "5s", "2m", "1h" or "20 steps".'
    )


def parse_duration(text: object, place: str) -> Span:
    """Read a span that must be a time above zero."""
    span = parse_span(text, place)
    if span.in_steps or span.length == 0:
        raise ConfigError(place, f'{text!r} must be a time above zero, such as "5s".')
    return span
