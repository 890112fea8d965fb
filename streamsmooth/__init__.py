"""Exact streaming smoothers for sensor feeds."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from streamsmooth.arrays.random_paths import draw_paths as draw_paths
    from streamsmooth.arrays.smooth import Result as Result
    from streamsmooth.arrays.smooth import smooth as smooth
    from streamsmooth.config import *  # noqa: F403
    from streamsmooth.drafting import infer_config as infer_config
    from streamsmooth.engine.engine import Engine as Engine
    from streamsmooth.errors import ConfigError as ConfigError
    from streamsmooth.errors import StreamsmoothError as StreamsmoothError
    from streamsmooth.fitting import Fit as Fit
    from streamsmooth.fitting import fit as fit
    from streamsmooth.frames import smooth_frame as smooth_frame
    from streamsmooth.messages.items import Message as Message
    from streamsmooth.messages.items import Table as Table

# Names load on first use, so that `streamsmooth --help` does not wait for Numba.
_HOMES = {
    "config": "Association Bias Config Inference Limits Model Mqtt Output Page Prior Sensor "
    "StreamNoise Systematic Time Triad",
    "engine.engine": "Engine",
    "messages.items": "Message Table",
    "arrays.smooth": "Result smooth",
    "frames": "smooth_frame",
    "fitting": "Fit fit",
    "drafting": "infer_config",
    "arrays.random_paths": "draw_paths",
    "errors": "ConfigError StreamsmoothError",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}

if not TYPE_CHECKING:
    __all__ = sorted(_HOME_OF)

    def __getattr__(name: str) -> Any:
        if name not in _HOME_OF:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(f"{__name__}.{_HOME_OF[name]}"), name)
