"""Forward filters and backward links, one package for each family of models."""

from importlib import import_module

from streamsmooth.config import Config
from streamsmooth.inference.family import Family
from streamsmooth.models.motion import LINEAR_TYPES

_PACKAGE_OF_METHOD = {
    "kalman": "gaussian",
    "extended": "nonlinear",
    "iterated": "nonlinear",
    "unscented": "nonlinear",
    "particle": "particle",
    "grid": "grid",
}
_PACKAGE_OF_TYPE = {"markov": "finite", "switching": "switching"}


def build_family(config: Config) -> Family:
    """Check a config's model and sensors, and lay them out for the kernels. Compiles nothing."""
    plain_sensors = all(
        sensor.type in (None, "events") and not isinstance(sensor.rate, str)
        for sensor in config.sensors
    )
    default = "gaussian" if config.model.type in LINEAR_TYPES and plain_sensors else "nonlinear"
    package = _PACKAGE_OF_TYPE.get(config.model.type) or _PACKAGE_OF_METHOD.get(
        config.inference.method or "", default
    )
    # Imported on demand, so that an edge box loads only the family that it runs.
    family: Family = import_module(f"{__name__}.{package}.build").build(config)
    return family
