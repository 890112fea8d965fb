"""Maximum likelihood on a long record, against statsmodels on the same model.

Ours starts from variances of 1 and statsmodels from its default, and both give standard errors.
Compiling is left out. The estimates of both are compared.

    python -m benchmarks.fit [READINGS]
"""

import sys
import warnings
from functools import partial

import numpy as np
from statsmodels.tsa.statespace.mlemodel import MLEModel
from statsmodels.tsa.statespace.structural import UnobservedComponents

from benchmarks.cpu_time import cpu_seconds
from streamsmooth import Config
from streamsmooth.fitting import fit

PROCESS_NOISE, VARIANCE = 0.3, 4.0
TRANSITION = np.array([[1.0, 1.0], [0.0, 1.0]])
NOISE_SHAPE = np.array([[1 / 3, 1 / 2], [1 / 2, 1.0]])


class ConstantVelocity(MLEModel):
    """The exact discretisation, which statsmodels has no ready model for."""

    start_params = np.ones(2)

    def __init__(self, y: np.ndarray) -> None:
        super().__init__(y, k_states=2, initialization="diffuse")
        self["design"], self["transition"], self["selection"] = [[1.0, 0.0]], TRANSITION, np.eye(2)

    def transform_params(self, unconstrained: np.ndarray) -> np.ndarray:
        return unconstrained**2

    def untransform_params(self, constrained: np.ndarray) -> np.ndarray:
        return constrained**0.5

    def update(self, params: np.ndarray, **options: bool) -> None:
        variance, process_noise = super().update(params, **options)
        self["obs_cov", 0, 0], self["state_cov"] = variance, process_noise * NOISE_SHAPE


def readings(model: str, count: int) -> np.ndarray:
    random = np.random.default_rng(1)
    shocks = random.multivariate_normal([0, 0], PROCESS_NOISE * NOISE_SHAPE, count)
    rate = shocks[:, 1].cumsum()
    state = rate if model == "random_walk" else (rate - shocks[:, 1] + shocks[:, 0]).cumsum()
    return state + random.normal(scale=VARIANCE**0.5, size=count)


def ours(model: str, y: np.ndarray) -> list[float]:
    config = Config.from_dict(
        {
            "model": {"type": model, "axes": ["x"], "process_noise": 1.0},
            "sensors": [{"name": "sensor", "measures": {"x": "x"}, "cov": 1.0}],
            "outputs": [{"name": "all", "smoother": "fixed_interval"}],
        }
    )
    values = fit(config, {"only": (np.arange(len(y)), y)}).values
    return [values["sensors", 0, "cov"], values["model", "process_noise"]]


def peer(model: str, y: np.ndarray) -> list[float]:
    theirs = UnobservedComponents(y, "llevel") if model == "random_walk" else ConstantVelocity(y)
    with warnings.catch_warnings(action="ignore"):
        return list(theirs.fit(disp=False).params)


def main(count: int = 100_000) -> None:
    for model in ("random_walk", "constant_velocity"):
        y = readings(model, count)
        for contender in (ours, peer):
            contender(model, y[:200])
        runs = [cpu_seconds(partial(contender, model, y)) for contender in (ours, peer)]
        seconds, estimates = zip(*runs, strict=True)
        apart = np.abs(np.divide(*estimates) - 1).max()
        print(
            f"{model}, {count:,} readings: {seconds[0]:.2f} s, statsmodels {seconds[1]:.2f} s: "
            f"{seconds[1] / seconds[0]:.1f} times as fast. The estimates differ by {apart:.3%}."
        )
        if apart > 0.01:
            sys.exit(f"The estimates disagree: {estimates}")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
