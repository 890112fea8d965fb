"""What the benchmarks of `smooth` share: statsmodels as a peer, and a fair race."""

import time
from collections.abc import Callable

import numpy as np
from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

from streamsmooth import Config, smooth

PRIOR_SD = 100.0
F = np.kron([[1, 1], [0, 1]], np.eye(2))
Q = 0.5 * np.kron([[1 / 3, 1 / 2], [1 / 2, 1]], np.eye(2))
H, R = np.eye(2, 4), np.eye(2)
TRACK = {"type": "constant_velocity", "axes": ["x", "y"], "process_noise": 0.5}
POSITION = {"measures": {"x": "x", "y": "y"}, "sd": 1.0}


def config(lag: int | None, model: dict = TRACK, sensor: dict = POSITION, size: int = 4) -> Config:
    """A fixed lag in steps, or for None the fixed-interval smoother."""
    output = {"smoother": "fixed_lag", "delay": f"{lag} steps"}
    output = {"smoother": "fixed_interval"} if lag is None else output
    return Config.from_dict(
        {
            "model": model | {"prior": {"mean": [0] * size, "sd": PRIOR_SD}},
            "sensors": [{"name": "sensor", **sensor}],
            "outputs": [{"name": "out", "covariance": True, **output}],
        }
    )


def ours(settings: Config, t: np.ndarray, y: np.ndarray) -> tuple:
    result = smooth(settings, t, y)
    return result.mean, result.cov


def by_statsmodels(y: np.ndarray, F=F, Q=Q, H=H, R=R) -> tuple:
    """Asked for the states and their covariances alone, which is its quickest."""
    size = len(F)
    model = KalmanSmoother(k_endog=len(H), k_states=size)
    model.bind(np.ascontiguousarray(y))
    model["design"], model["obs_cov"] = H, R
    model["transition"], model["selection"], model["state_cov"] = F, np.eye(size), Q
    model.initialize_known(np.zeros(size), PRIOR_SD**2 * np.eye(size))
    model.set_smoother_output(0, smoother_state=True, smoother_state_cov=True)
    result = model.smooth()
    return result.smoothed_state.T, result.smoothed_state_cov.transpose(2, 0, 1)


def race(rounds: int = 7, **runners: tuple[Callable, int]) -> dict[str, float]:
    """The least nanoseconds a step for each runner. They take turns, so a slow spell hits all."""
    best = dict.fromkeys(runners, np.inf)
    for _ in range(rounds):
        for name, (run, steps) in runners.items():
            started = time.perf_counter()
            run()
            best[name] = min(best[name], (time.perf_counter() - started) / steps * 1e9)
    return best


def agree(got: tuple, wanted: tuple) -> None:
    for a, b in zip(got, wanted, strict=True):
        np.testing.assert_allclose(a, b, rtol=0, atol=1e-5)
