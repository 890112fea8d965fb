"""What all tables of a config have in common."""

from typing import Any

import msgspec

Vector = list[float]
Matrix = list[list[float]]
SpanText = str | int | float  # a bare number gets this far, to be refused with advice


class Section(msgspec.Struct, frozen=True, omit_defaults=True, repr_omit_defaults=True):
    """One table of the config. A key that was left out holds its default."""

    def given(self) -> list[str]:
        """The keys that differ from their defaults."""
        return list(msgspec.to_builtins(self, enc_hook=repr))


def as_list(value: Any) -> list[Any]:
    """The entries of a key that takes one value or a list of them."""
    return [] if value is None else value if isinstance(value, list) else [value]
