"""What a log holds: its time, its streams and its measured values."""

from streamsmooth.discovery.choices import Choices

__all__ = ["Choices"]
