"""The typed config, and how it is read."""

from streamsmooth.config.config import Config
from streamsmooth.config.mqtt import Mqtt
from streamsmooth.config.schema import (
    Bias,
    Inference,
    Limits,
    Model,
    Output,
    Prior,
    Sensor,
    Systematic,
    Time,
)

__all__ = [
    "Bias",
    "Config",
    "Inference",
    "Limits",
    "Model",
    "Mqtt",
    "Output",
    "Prior",
    "Sensor",
    "Systematic",
    "Time",
]
