"""CSV with tabs."""

from streamsmooth.export import csv
from streamsmooth.export.csv import Writer

__all__ = ["Encoder", "Writer"]


class Encoder(csv.Encoder):
    separator = b"\t"
