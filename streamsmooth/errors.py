"""Faults that the user can mend. The command line shows them without a traceback."""

import difflib
from collections.abc import Iterable


class StreamsmoothError(Exception):
    """A fault whose message names the place, the cause and the fix."""


class ConfigError(StreamsmoothError, ValueError):
    """A config that cannot run. `place` is a key path, such as `outputs[0].delay`."""

    def __init__(self, place: str, problem: str, source: str = "") -> None:
        super().__init__(place, problem, source)
        self.place, self.problem, self.source = place, problem, source

    def __str__(self) -> str:
        where = ", ".join(part for part in (self.source, self.place) if part)
        return f"{where}: {self.problem}" if where else self.problem


def suggest(name: str, choices: Iterable[str]) -> str:
    """A sentence that offers the choice nearest to `name`, or all of them if none is near."""
    choices = list(choices)
    if nearest := difflib.get_close_matches(name, choices, n=1):
        return f'Did you mean "{nearest[0]}"?'
    return f"Choose from: {', '.join(choices)}."
