"""A level with a trend and a season: a model in steps, with one state more than its period."""

import numpy as np

from streamsmooth import Config

NOISE, LEVEL, TREND, SEASON = 0.03, 0.05, 1e-5, 1e-3  # variances


def matrices(period):
    """F, Q, H and R."""
    size = period + 1
    F, H = np.eye(size, k=-1), np.zeros((1, size))
    F[:3] = 0
    F[:2, :2], F[2, 2:], H[0, [0, 2]] = [[1, 1], [0, 1]], -1, 1
    return F, np.diag([LEVEL, TREND, SEASON] + [0] * (size - 3)), H, np.array([[NOISE]])


def seasonal_config(period=12, output=(), model=(), sensor=()):
    F, Q, H, R = matrices(period)
    states = ["level", "trend", "season", *(f"season_{i}" for i in range(1, period - 1))]
    return Config.from_dict(
        {
            "model": {
                "type": "linear",
                "states": states,
                "transition": F,
                "noise": Q,
                **dict(model),
            },
            "sensors": [{"name": "s", "fields": ["co2"], "matrix": H, "cov": R, **dict(sensor)}],
            "outputs": [{"name": "out", "smoother": "fixed_interval", **dict(output)}],
        }
    )
