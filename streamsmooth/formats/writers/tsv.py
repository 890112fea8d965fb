"""CSV with tabs."""

from streamsmooth.formats.writers import csv
from streamsmooth.formats.writers.csv import Writer

__all__ = ["Encoder", "Writer"]


class Encoder(csv.Encoder):
    separator = b"\t"
