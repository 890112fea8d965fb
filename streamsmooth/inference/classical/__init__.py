"""The linear smoothers of Merkus, Pollock and de Vos (1991), each by its own recursion.

An output runs one by naming it in `algorithm`. On arrays, `kalman_filter` makes the record that
each of the others takes. docs/algorithms.md compares them.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from streamsmooth.inference.classical.adjoint import de_jong, koopman, whittle
from streamsmooth.inference.classical.algebra import Smoothed
from streamsmooth.inference.classical.filtering import Filtered, kalman_filter
from streamsmooth.inference.classical.information import information_filter, two_filter
from streamsmooth.inference.classical.lagged import fixed_lag, fixed_point
from streamsmooth.inference.classical.registry import choose as choose
from streamsmooth.inference.classical.simulation_smoother import Paths
from streamsmooth.inference.classical.sweeps import chow, intermittent, rts

if TYPE_CHECKING:
    from streamsmooth.arrays.random_paths import draw_paths
else:

    def __getattr__(name):
        """`draw_paths` is public here too, but lives above this room, where arrays are read."""
        if name != "draw_paths":
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return import_module("streamsmooth.arrays.random_paths").draw_paths


__all__ = [
    "Filtered",
    "Paths",
    "Smoothed",
    "chow",
    "de_jong",
    "draw_paths",
    "fixed_lag",
    "fixed_point",
    "information_filter",
    "intermittent",
    "kalman_filter",
    "koopman",
    "rts",
    "two_filter",
    "whittle",
]
