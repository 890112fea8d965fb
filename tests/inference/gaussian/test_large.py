"""Blocks too large to unroll take other kernels, which must be as exact as the small ones."""

import numpy as np
import pytest

from streamsmooth import Config, smooth
from tests import reference
from tests.helpers import assert_moments

SIZE = 13  # as the seasonal model of tests/arrays has, so that its kernels serve
RANDOM = np.random.default_rng(0)
DENSE, SPREAD = RANDOM.normal(size=(2, SIZE, SIZE)) / 4
SHIFT = np.eye(SIZE, k=-1)


@pytest.mark.parametrize(
    ("F", "Q"),
    [
        (DENSE, SPREAD @ SPREAD.T),
        (DENSE, np.zeros((SIZE, SIZE))),
        (DENSE * (RANDOM.random((SIZE, SIZE)) < 0.2), SPREAD[:, :2] @ SPREAD[:, :2].T),
        (SHIFT + np.outer(np.eye(SIZE)[0], DENSE[0]), np.diag(np.eye(SIZE)[0])),
        (SHIFT.T, np.diag(np.eye(SIZE)[-1])),
    ],
    ids=["dense", "noiseless", "sparse", "companion", "singular"],
)
@pytest.mark.parametrize("lag", [3, 30])
def test_estimates_are_those_of_the_joint_gaussian(F, Q, lag):
    H, t, y = np.linspace(1, 2, SIZE)[None], np.arange(20.0), np.sin(np.arange(20.0))
    model = {"type": "linear", "states": [*"abcdefghijklm"], "transition": F, "noise": Q}
    config = Config.from_dict(
        {
            "model": model | {"prior": {"mean": [1] * SIZE, "sd": 2}},
            "sensors": [{"name": "s", "fields": ["y"], "matrix": H, "sd": 1}],
            "outputs": [{"name": "out", "smoother": "fixed_lag", "delay": f"{lag} steps"}],
        }
    )
    result = smooth(config, t, y)

    def move(start, end):
        return F, Q, np.zeros(SIZE)

    readings = [
        reference.Reading(s, np.array([v]), H, np.eye(1)) for s, v in zip(t, y, strict=True)
    ]
    for step in (0, 5, 10, 19):
        known = readings[: step + lag + 1]
        exact = reference.posterior(move, [1] * SIZE, 4 * np.eye(SIZE), known)
        assert_moments(result.mean[step], result.cov[step], exact.mean[step], exact.cov[step])
