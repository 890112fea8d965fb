"""Logs in, and files of estimates out. docs/formats.md describes each format."""

from streamsmooth.formats.logs import read_log, read_logs
from streamsmooth.formats.options import LogOptions

__all__ = ["LogOptions", "read_log", "read_logs"]
