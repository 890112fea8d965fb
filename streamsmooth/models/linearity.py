"""Whether a config needs anything beyond the built-in linear models and sensors."""

from streamsmooth.config import Config, Sensor
from streamsmooth.models.motion import LINEAR_TYPES


def is_wholly_linear(config: Config) -> bool:
    return config.model.type in LINEAR_TYPES and not any(map(plugin_key, config.sensors))


def has_event_rate(config: Config) -> bool:
    """Whether a time without events is evidence, which rules out a forecast."""
    is_linear = config.model.type in (*LINEAR_TYPES, "switching")
    return any(s.type == "events" and (s.rate or not is_linear) for s in config.sensors)


def plugin_key(sensor: Sensor) -> str | None:
    """Which of a sensor's keys names a plugin or a shipped sensor, if any does."""
    if sensor.type == "events":
        return "rate" if isinstance(sensor.rate, str) else None
    return "type" if sensor.type else None
