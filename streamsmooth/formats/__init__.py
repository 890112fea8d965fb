"""Logs in any format, as the items that an engine is fed. docs/formats.md describes each format."""

from streamsmooth.formats.logs import read_log, read_logs
from streamsmooth.formats.options import LogOptions

__all__ = ["LogOptions", "read_log", "read_logs"]
