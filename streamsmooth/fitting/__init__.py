"""Noise levels, parameters and the delay, from the readings themselves."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from streamsmooth.fitting.delay import DelayCurve, error_against_delay
from streamsmooth.fitting.estimation import fit
from streamsmooth.fitting.result import Fit
from streamsmooth.fitting.stream_noise import fit_streams

if TYPE_CHECKING:
    from streamsmooth.drafting import Inferred, infer_config

__all__ = [
    "DelayCurve",
    "Fit",
    "Inferred",
    "error_against_delay",
    "fit",
    "fit_streams",
    "infer_config",
]
_HOME_OF = {
    "Inferred": "drafting",
    "infer_config": "drafting",
    "SAMPLE_READINGS": "discovery.sample",
}


def __getattr__(name: str) -> Any:
    """Programs import these names from here too. Drafting builds on fitting, so they load late."""
    if name in _HOME_OF:
        return getattr(import_module(f"streamsmooth.{_HOME_OF[name]}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
