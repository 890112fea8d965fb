"""`smooth` on a short series, on many series and on large models, with the answers compared.

python -m benchmarks.sizes
"""

from collections.abc import Iterator
from functools import partial

import numpy as np
from simdkalman import KalmanFilter

from benchmarks.peers import PRIOR_SD, F, H, Q, R, agree, by_statsmodels, config, ours, race
from benchmarks.table import Row, print_table, ratio


def by_simdkalman(y: np.ndarray) -> tuple:
    start = {"initial_value": np.zeros(4), "initial_covariance": PRIOR_SD**2 * np.eye(4)}
    states = KalmanFilter(F, Q, H, R).smooth(y, **start, observations=False).states
    return states.mean, states.cov


def seasonal(period: int) -> tuple[dict, dict, tuple]:
    """A level with a trend and a season: the model, its sensor, and F, Q, H and R."""
    size = period + 1
    transition, row = np.eye(size, k=-1), np.zeros((1, size))
    transition[:3] = 0
    transition[:2, :2], transition[2, 2:], row[0, [0, 2]] = [[1, 1], [0, 1]], -1, 1
    noise, states = np.diag([0.1, 0.001, 0.05] + [0] * (size - 3)), [f"s{i}" for i in range(size)]
    model = {"type": "linear", "states": states, "transition": transition, "noise": noise}
    return model, {"fields": ["y"], "matrix": row, "sd": 1.0}, (transition, noise, row, np.eye(1))


def short_series(random: np.random.Generator) -> Iterator[Row]:
    t, y = np.arange(100.0), random.normal(size=(100, 2)).cumsum(axis=0)
    own, peer = partial(ours, config(100), t, y), partial(by_statsmodels, y)
    agree(own(), peer())
    ns = race(200, own=(own, 1_000), peer=(peer, 1_000))
    measured = ratio(ns["peer"], ns["own"], "µs a call")
    yield Row("`smooth`, 100 steps", "statsmodels", "4 times as fast", measured)


def many_series(random: np.random.Generator) -> Iterator[Row]:
    t, whole = np.arange(100.0), random.normal(size=(2_000, 100, 2)).cumsum(axis=1)
    ragged = whole.copy()
    ragged[:, 1:][random.random((2_000, 99)) < 0.1] = np.nan
    for y, work, goal in (
        (whole, "`smooth`, 2,000 series of 100 steps", "25 times as fast"),
        (ragged, "the same, each with its own gaps", ""),
    ):
        own, peer = partial(ours, config(100), t, y), partial(by_simdkalman, y)
        agree(own(), peer())
        ns = race(3, own=(own, y[..., 0].size), peer=(peer, y[..., 0].size))
        yield Row(work, "simdkalman", goal, ratio(ns["peer"], ns["own"], "ns a step"))


def large_models(random: np.random.Generator) -> Iterator[Row]:
    for period, steps, goal in ((12, 10_000, "2 times as fast"), (52, 2_000, "as fast")):
        model, sensor, matrices = seasonal(period)
        t, y = np.arange(float(steps)), random.normal(size=(steps, 1)).cumsum(axis=0)
        whole, lagged = (
            partial(ours, config(lag, model, sensor, period + 1), t, y) for lag in (None, 100)
        )
        peer = partial(by_statsmodels, y, *matrices)
        agree(whole(), peer())
        earlier = by_statsmodels(y[:-400], *matrices)
        agree([part[-501] for part in lagged()], [part[-101] for part in earlier])
        ns = race(5, whole=(whole, steps), lagged=(lagged, steps), peer=(peer, steps))
        for name, smoother in (("whole", "fixed interval"), ("lagged", "delay 100")):
            work = f"`smooth`, {period + 1} seasonal states, {steps:,} steps, {smoother}"
            yield Row(work, "statsmodels", goal, ratio(ns["peer"], ns[name], "ns a step"))


def measure() -> Iterator[Row]:
    for part in (short_series, many_series, large_models):
        yield from part(np.random.default_rng(0))


if __name__ == "__main__":
    print_table(measure())
