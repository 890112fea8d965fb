"""Forward filters and backward links, one package for each family of models."""

from dataclasses import replace
from functools import partial
from importlib import import_module
from types import ModuleType

from streamsmooth.config import Config, Output
from streamsmooth.errors import ConfigError
from streamsmooth.inference.family import Algorithm, Family
from streamsmooth.models.linearity import is_wholly_linear

_PACKAGE_OF_METHOD = {
    "extended": "nonlinear",
    "iterated": "nonlinear",
    "unscented": "nonlinear",
    "particle": "particle",
    "grid": "grid",
}
_PACKAGE_OF_TYPE = {"markov": "finite", "switching": "switching", "inertial": "inertial"}


def build_family(config: Config) -> Family:
    """Check a config's model and sensors, and lay them out for the kernels. Compiles nothing."""
    family: Family = _builder(package_of(config)).build(config)
    if family.is_kalman:
        return replace(family, choose_algorithm=partial(_choose_classical, config))
    return family


def package_of(config: Config) -> str:
    """Which of these packages runs the config."""
    method = config.inference.method or ""
    if config.model.type in _PACKAGE_OF_TYPE:
        return _PACKAGE_OF_TYPE[config.model.type]
    if method in _PACKAGE_OF_METHOD:
        return _PACKAGE_OF_METHOD[method]
    if is_wholly_linear(config):
        return "gaussian"
    if method:
        problem = f'"{method}" needs a linear model and sensors. Use "unscented" or "particle".'
        raise ConfigError("inference.method", problem)
    from streamsmooth.inference.nonlinear.system import is_gaussian  # linear configs never load it

    return "nonlinear" if is_gaussian(config) else "particle"


def _builder(package: str) -> ModuleType:
    """Imported on demand, so that an edge box loads only the family that it runs."""
    return import_module(f"{__name__}.{package}.build")


def _choose_classical(config: Config, output: Output, place: str) -> Algorithm | None:
    from streamsmooth.inference.classical import choose  # most configs name none

    return choose(config, output, place)
