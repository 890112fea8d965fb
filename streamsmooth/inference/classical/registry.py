"""From an output's `algorithm` to the code that runs it."""

from collections.abc import Callable
from functools import partial

from streamsmooth.config import Config, Output
from streamsmooth.errors import ConfigError, suggest
from streamsmooth.inference.classical import requirements
from streamsmooth.inference.classical.adjoint import de_jong, koopman, whittle
from streamsmooth.inference.classical.continuous import reverse_likelihood, symmetric, undriven
from streamsmooth.inference.classical.information import two_filter
from streamsmooth.inference.classical.nodes import Nodes
from streamsmooth.inference.classical.outputs import (
    Checked,
    FixedLag,
    FixedPoint,
    Intermittent,
    Interval,
)
from streamsmooth.inference.classical.sweeps import chow, rts
from streamsmooth.inference.family import Algorithm
from streamsmooth.inference.gaussian.system import linear_system

_COVARIANCE = (requirements.invertible_covariance,)
_NOISE = (requirements.noisy_sensors,)
_REVERSAL = (*_NOISE, requirements.invertible_transition)
_INFORMATION = (*_NOISE, requirements.uncertain_prior, *_COVARIANCE)
_ALGORITHMS: dict[
    tuple[str, str], tuple[Callable[[Nodes, str], Checked], tuple[requirements.Need, ...]]
] = {
    ("fixed_interval", "rts"): (partial(Interval, smooth=rts), _COVARIANCE),
    ("fixed_interval", "chow"): (partial(Interval, smooth=chow), _COVARIANCE),
    ("fixed_interval", "de_jong"): (partial(Interval, smooth=de_jong), ()),
    ("fixed_interval", "koopman"): (
        partial(Interval, smooth=koopman),
        (requirements.bounded_motion,),
    ),
    ("fixed_interval", "whittle"): (partial(Interval, smooth=whittle), _REVERSAL),
    ("fixed_interval", "two_filter"): (partial(Interval, smooth=two_filter), _INFORMATION),
    ("fixed_interval", "symmetric"): (partial(Interval, smooth=symmetric), (*_NOISE, *_COVARIANCE)),
    ("fixed_interval", "reverse_likelihood"): (
        partial(Interval, smooth=reverse_likelihood),
        _NOISE,
    ),
    ("fixed_interval", "undriven"): (partial(Interval, smooth=undriven), _COVARIANCE),
    ("fixed_point", "classical"): (FixedPoint, ()),
    ("fixed_lag", "classical"): (FixedLag, (*_REVERSAL, *_COVARIANCE)),
    ("intermittent", "classical"): (Intermittent, _COVARIANCE),
}
_DEFAULT = "Remove `algorithm` to get the default, the square-root window, which is exact here."


def choose(config: Config, output: Output, place: str) -> Algorithm | None:
    """The algorithm that the output at `place` names, or a ConfigError."""
    name, key = output.algorithm or "", f"{place}.algorithm"
    if (output.smoother, name) not in _ALGORITHMS:
        raise ConfigError(key, f"{_why_unknown(output.smoother, name)} {_DEFAULT}")
    if output.options:
        raise ConfigError(f"{place}.options", f'"{name}" has none. Remove them.')
    make, wants = _ALGORITHMS[output.smoother, name]
    system = linear_system(config)
    for need in wants:
        if lack := need(system):
            raise ConfigError(key, f'"{name}" {lack}. {_DEFAULT}')
    return Algorithm(make(Nodes(config), f'{key}: "{name}"'))


def _why_unknown(smoother: str, name: str) -> str:
    if others := [kind for kind, known in _ALGORITHMS if known == name]:
        return f'"{name}" is an algorithm for {" or ".join(others)}, not for {smoother}.'
    names = [known for kind, known in _ALGORITHMS if kind == smoother]
    advice = suggest(name, names) if names else "It has only one."
    return f'{smoother} has no algorithm "{name}" for a linear model. {advice}'
