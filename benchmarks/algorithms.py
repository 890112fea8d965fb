"""Cost, memory and stability of the named linear algorithms. For docs/algorithms.md.

python -m benchmarks.algorithms [STEPS]
"""

import logging
import sys
import tracemalloc
from collections.abc import Callable
from functools import partial

import numpy as np

from benchmarks.cpu_time import cpu_seconds
from streamsmooth import Config, Result, smooth
from streamsmooth.inference import classical

LAG = 10
PROCESS_NOISE = 0.5
WHOLE = {"smoother": "fixed_interval"}
OUTPUTS = {
    **dict.fromkeys(("rts", "de_jong", "koopman", "whittle", "two_filter", "chow"), WHOLE),
    "intermittent": {"smoother": "intermittent", "every": "100 steps", "span": "200 steps"},
    "fixed_lag": {"smoother": "fixed_lag", "delay": f"{LAG} steps"},
    "fixed_point": {"smoother": "fixed_point", "at": "start", "duration": "1000 steps"},
}
AS_PRINTED: dict[str, Callable[[classical.Filtered], classical.Smoothed]] = {
    **{name: getattr(classical, name) for name, output in OUTPUTS.items() if output is WHOLE},
    "whittle": partial(classical.whittle, tolerance=np.inf),
    "intermittent": partial(classical.intermittent, every=100),
    "fixed_lag": partial(classical.fixed_lag, lag=LAG, tolerance=np.inf),
    "fixed_point": partial(classical.fixed_point, step=0),
}
TRIALS = {  # steps, the prior's sd, and the seconds of a gap in the middle
    "50 steps": (50, 10.0, 1.0),
    "1,000 steps": (1_000, 10.0, 1.0),
    "prior sd 1e6": (50, 1e6, 1.0),
    "a week's gap": (50, 10.0, 604_800.0),
}


class Track:
    """Constant velocity on one axis, read once a second with an sd of 1."""

    def __init__(self, steps: int, prior_sd: float = 10.0, gap: float = 1.0) -> None:
        self.dt, self.prior_sd = np.where(np.arange(steps) == steps // 2, gap, 1.0), prior_sd
        self.y = np.random.default_rng(1).normal(size=steps).cumsum()

    def record(self) -> classical.Filtered:
        dt = self.dt[:, None, None]
        return classical.kalman_filter(
            self.y,
            transition=np.eye(2) + dt * np.eye(2, k=1),
            noise=PROCESS_NOISE * dt ** np.array([[3, 2], [2, 1]]) / [[3, 2], [2, 1]],
            rows=[[1, 0]],
            reading_noise=[[1]],
            prior_mean=[0, 0],
            prior_cov=self.prior_sd**2 * np.eye(2),
        )

    def published(self, name: str, *, by_name: bool) -> Result:
        output = {"name": "out", **OUTPUTS[name]}
        if by_name:
            output["algorithm"] = name if OUTPUTS[name] is WHOLE else "classical"
        model = {"type": "constant_velocity", "axes": ["x"], "process_noise": PROCESS_NOISE}
        config = {
            "model": {**model, "prior": {"mean": [0, 0], "sd": self.prior_sd}},
            "sensors": [{"name": "sensor", "measures": {"x": "x"}, "sd": 1.0}],
            "outputs": [output],
            "time": {"jump": "30d"},
        }
        return smooth(Config.from_dict(config), self.dt.cumsum(), self.y)


def error(got: classical.Smoothed | Result, exact: Result) -> float:
    """The worst, in sd. A fixed point is judged by its last estimate."""
    sd, last = np.sqrt(exact.cov.diagonal(axis1=1, axis2=2)), slice(-len(exact.t), None)
    of_cov = np.abs(got.cov[last] - exact.cov) / (sd[:, :, None] * sd[:, None, :])
    worst = np.max([(np.abs(got.mean[last] - exact.mean) / sd).max(), of_cov.max()])
    return float(np.nan_to_num(worst, nan=np.inf, posinf=np.inf))


def seconds(run: Callable[[], object]) -> float:
    """The least CPU time of three runs, so that compiling is left out."""
    return cpu_seconds(run, 3)[0]


def peak_bytes(run: Callable[[], object]) -> int:
    tracemalloc.start()
    run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak


def cost(name: str, track: Track) -> list[str]:
    def on_arrays() -> object:
        return AS_PRINTED[name](track.record())

    named, default = (partial(track.published, name, by_name=given) for given in (True, False))
    steps = len(track.y)
    return [
        f"{seconds(on_arrays) / steps * 1e6:.2g}",
        f"{peak_bytes(on_arrays) / steps:.0f}",
        f"{seconds(named) / seconds(default):,.0f}",
    ]


def stability(name: str) -> list[str]:
    bare, published = [], []
    for trial in TRIALS.values():
        track = Track(*trial)
        exact = track.published(name, by_name=False)
        bare.append(error(AS_PRINTED[name](track.record()), exact))
        published.append(error(track.published(name, by_name=True), exact))
    if max(published) > 1e-6:
        sys.exit(f"{name} published a wrong estimate: {published}")
    return [f"{worst:.0e}" for worst in (*bare, max(published))]


def table(headings: list[str], row: Callable[[str], list[str]]) -> None:
    print("| algorithm |", " | ".join(headings), "|\n|" + " --- |" * (len(headings) + 1))
    for name in OUTPUTS:
        print(f"| `{name}` |", " | ".join(row(name)), "|")
    print()


def main(steps: int = 10_000) -> None:
    logging.disable(logging.WARNING)  # some trials are meant to lose digits
    with np.errstate(all="ignore"):
        headings = ["µs a step", "bytes a step", "times the default's time"]
        table(headings, partial(cost, track=Track(steps)))
        table([*TRIALS, "worst published"], stability)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
