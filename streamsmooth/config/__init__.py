"""The typed config, and how it is read."""

from streamsmooth.config.config import Config
from streamsmooth.config.mqtt import Mqtt
from streamsmooth.config.schema import (
    Association,
    Bias,
    Inference,
    Limits,
    Model,
    Output,
    Page,
    Prior,
    Sensor,
    StreamNoise,
    Systematic,
    Time,
    Triad,
)

__all__ = [
    "Association",
    "Bias",
    "Config",
    "Inference",
    "Limits",
    "Model",
    "Mqtt",
    "Output",
    "Page",
    "Prior",
    "Sensor",
    "StreamNoise",
    "Systematic",
    "Time",
    "Triad",
]
