"""Formats whose libraries are heavy are optional, and imported only when a file needs them."""

from importlib import import_module
from types import ModuleType

from streamsmooth.errors import StreamsmoothError

_EXTRAS = ("parquet", "mcap", "sheets")


def import_format(package: str, name: str, file: str) -> ModuleType:
    """The module for format `name` in `package`, which `file` is to be read or written with."""
    try:
        return import_module(f"streamsmooth.{package}.{name}")
    except ModuleNotFoundError as error:
        if name not in _EXTRAS:
            raise
        raise StreamsmoothError(
            f'{file}: this format needs {error.name}. Install streamsmooth with its "{name}" extra.'
        ) from None
