"""`smooth` and `Engine.push` beside statsmodels and filterpy, with the answers compared.

python -m benchmarks.smoothing [STEPS]
"""

import os
import sys
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from filterpy.kalman import FixedLagSmoother

from benchmarks.peers import PRIOR_SD, F, H, Q, R, agree, by_statsmodels, config, ours, race
from benchmarks.table import Row, print_table, ratio
from streamsmooth import Config, Engine


def filterpy_smoother(lag: int) -> FixedLagSmoother:
    peer = FixedLagSmoother(dim_x=4, dim_z=2, N=lag)
    peer.x, peer.P, peer.F, peer.Q, peer.H, peer.R = (
        np.zeros(4),
        PRIOR_SD**2 * np.eye(4),
        F,
        Q,
        H,
        R,
    )
    return peer


def by_filterpy(y: np.ndarray, lag: int) -> FixedLagSmoother:
    peer = filterpy_smoother(lag)
    for row in y:
        peer.smooth(row)
    return peer


def by_push(engine: Engine, messages: list) -> list:
    engine.reset()
    for message in messages:
        due = engine.push(message)
    return due


def on_one_core(work: Callable, *arguments: object) -> None:
    cores = os.sched_getaffinity(0)
    os.sched_setaffinity(0, [min(cores)])
    work(*arguments)
    os.sched_setaffinity(0, cores)


def dense_problem(random: np.random.Generator, steps: int) -> tuple[Config, np.ndarray, tuple]:
    F6, H6, root = (
        random.normal(size=(6, 6)),
        random.normal(size=(3, 6)),
        random.normal(size=(6, 6)),
    )
    F6 *= 0.9 / np.abs(np.linalg.eigvals(F6)).max()
    model = {"type": "linear", "states": [*"abcdef"], "transition": F6, "noise": root @ root.T}
    sensor = {"fields": [*"uvw"], "matrix": H6, "sd": 1.0}
    y = 5 * random.normal(size=(steps, 3))
    y[random.random(y.shape) < 0.1] = np.nan
    return config(100, model, sensor, 6), y, (F6, root @ root.T, H6, np.eye(3))


def longer_series(random: np.random.Generator, steps: int) -> Row:
    t, y = random.uniform(0.5, 1.5, steps).cumsum(), random.normal(size=(steps, 2)).cumsum(axis=0)
    own = partial(ours, config(100), t, y)
    agree(own(), ours(config(None), t, y))
    ns = race(3, own=(own, steps), peer=(partial(by_statsmodels, y), steps))
    work, beside = f"`smooth`, {steps:,} irregular times", "statsmodels, on regular ones"
    return Row(work, beside, "13 times as fast", ratio(ns["peer"], ns["own"], "ns a step"))


def measure(steps: int = 200_000) -> Iterator[Row]:
    random, few = np.random.default_rng(0), 2_000
    y = random.normal(size=(steps, 2)).cumsum(axis=0) + random.normal(size=(steps, 2))
    regular, irregular = np.arange(steps, dtype=float), random.uniform(0.5, 1.5, steps).cumsum()
    dense, y6, matrices = dense_problem(random, steps)
    messages = [{"t": float(t), "x": x, "y": y} for t, (x, y) in enumerate(y[: 10 * few].tolist())]
    engine, lags = Engine(config(20)), {lag: config(lag) for lag in (10, 100, 10_000)}

    agree(ours(lags[100], regular, y), by_statsmodels(y))
    whole = ours(config(None), irregular, y)  # the peer has no irregular times
    agree(ours(lags[100], irregular, y), whole)
    agree(ours(dense, regular, y6), by_statsmodels(y6, *matrices))
    # Of filterpy's estimates, only the newest, which is its filter's, is the exact posterior.
    agree([ours(lags[100], regular[:few], y[:few])[0][-1]], [by_filterpy(y[:few], 100).x])
    pushed = by_push(engine, messages)[0]
    agree([pushed["x"]], [by_statsmodels(y[: len(messages)])[0][-21, 0]])

    ns = race(
        irregular=(lambda: ours(lags[100], irregular, y), steps),
        one_core=(lambda: on_one_core(ours, lags[100], irregular, y), steps),
        regular=(lambda: ours(lags[100], regular, y), steps),
        short=(lambda: on_one_core(ours, lags[10], irregular, y), steps),
        long=(lambda: on_one_core(ours, lags[10_000], irregular, y), steps),
        dense=(lambda: ours(dense, regular, y6), steps),
        push=(lambda: by_push(engine, messages), len(messages)),
        statsmodels=(lambda: by_statsmodels(y), steps),
        statsmodels_dense=(lambda: by_statsmodels(y6, *matrices), steps),
        filterpy_100=(lambda: by_filterpy(y[:few], 100), few),
        filterpy_20=(lambda: by_filterpy(y[:few], 20), few),
    )
    for work, beside, goal, theirs, own in (
        (
            "`smooth`, irregular times",
            "statsmodels, on regular ones",
            "13",
            "statsmodels",
            "irregular",
        ),
        ("the same on one core", "statsmodels, on regular ones", "", "statsmodels", "one_core"),
        ("`smooth`, regular times", "statsmodels", "25", "statsmodels", "regular"),
        ("`smooth`, 6 dense states, 10% missing", "statsmodels", "3", "statsmodels_dense", "dense"),
        ("`smooth`, irregular times", "filterpy, lag 100", "100", "filterpy_100", "irregular"),
        ("`Engine.push`, delay 20", "filterpy, lag 20", "5", "filterpy_20", "push"),
    ):
        yield Row(
            work, beside, goal and f"{goal} times as fast", ratio(ns[theirs], ns[own], "ns a step")
        )
    cost = ratio(ns["long"], ns["short"], "ns a step")
    yield Row("`smooth` on one core, delay 10,000", "delay 10", "at most 1.5 times the cost", cost)
    yield longer_series(random, 5 * steps)


if __name__ == "__main__":
    print_table(measure(*map(int, sys.argv[1:])))
