"""A chain's fixed-interval smoother against hmmlearn, and its fixed-lag cost against the lag.

    python -m benchmarks.chains [--steps N]

Both sides go from an array of readings to an array of probabilities. Times are the best of five in
CPU time, after a first call that compiles. hmmlearn's default is "log"; "scaling" is its fastest.
"""

import argparse
from collections.abc import Callable
from functools import partial

import numpy as np
from hmmlearn.hmm import GaussianHMM

from benchmarks.cpu_time import cpu_seconds
from streamsmooth import Config, smooth


def peer(size: int, steps: int) -> tuple[GaussianHMM, np.ndarray]:
    """A sticky chain whose levels lie two sd apart, and readings (steps, 1) of it."""
    rng = np.random.default_rng(size)
    model = GaussianHMM(size)
    model.startprob_ = np.full(size, 1 / size)
    model.transmat_ = 0.9 * np.eye(size) + 0.1 * rng.dirichlet(np.ones(size), size)
    model.means_, model.covars_ = np.arange(size, dtype=float)[:, None], np.full((size, 1), 0.25)
    return model, model.sample(steps, random_state=0)[0]


def ours(model: GaussianHMM, y: np.ndarray, **output: str) -> Callable[[], np.ndarray]:
    states = [f"s{i}" for i in range(model.n_components)]
    levels = {"type": "levels", "fields": ["y"], "mean": model.means_[:, 0], "sd": 0.5}
    config = Config.from_dict(
        {
            "model": {"type": "markov", "states": states, "transition": model.transmat_},
            "sensors": [{"name": "sensor", **levels}],
            "outputs": [{"name": "out", **output}],
        }
    )
    t = np.arange(len(y), dtype=float)
    return lambda: smooth(config, t, y).mean


def timed(run: Callable[[], np.ndarray]) -> tuple[float, np.ndarray]:
    """Nanoseconds a step, and the answer."""
    seconds, answer = cpu_seconds(run, 6)  # the first round may compile
    return seconds * 1e9 / len(answer), answer


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=100_000)
    steps = parser.parse_args().steps
    print("| states | ns a step | peer | its ns | ratio | largest difference |")
    print("| --- | --- | --- | --- | --- | --- |")
    for size in (3, 20):
        model, y = peer(size, steps)
        own, answer = timed(ours(model, y, smoother="fixed_interval"))
        for model.implementation in ("log", "scaling"):
            other, theirs = timed(partial(model.predict_proba, y))
            print(
                f"| {size} | {own:,.0f} | hmmlearn, {model.implementation} | {other:,.0f} "
                f"| {other / own:.1f} | {np.abs(answer - theirs).max():.0e} |"
            )
    model, y = peer(3, steps)
    print("\n| lag, 3 states | ns a step |\n| --- | --- |")
    for lag in (5, 100, 10_000):
        own, _ = timed(ours(model, y, smoother="fixed_lag", delay=f"{lag} steps"))
        print(f"| {lag:,} | {own:,.0f} |")


if __name__ == "__main__":
    main()
