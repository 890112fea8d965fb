"""What a log holds: its time, its streams and its measured values."""

from streamsmooth.discovery.choices import Choices
from streamsmooth.discovery.sample import SAMPLE_READINGS

__all__ = ["SAMPLE_READINGS", "Choices"]
