"""The `particles` package's side of benchmarks/nonlinear.py. It runs in an environment of its own.

Reads a task as JSON on standard input, and writes each method's best time and its means.
"""

import json
import sys
import time

import numpy as np
import particles
from particles.collectors import Moments
from particles.state_space_models import Bootstrap, StochVol


def run(task: dict, smooths: bool) -> np.ndarray:
    level, count = 2 * np.log(task["beta"]), task["particles"]
    model = Bootstrap(StochVol(mu=level, rho=task["phi"], sigma=task["sigma"]), np.array(task["y"]))
    smc = particles.SMC(
        model, count, store_history=smooths, collect=None if smooths else [Moments()]
    )
    smc.run()
    if smooths:
        return np.mean(smc.hist.backward_sampling_mcmc(count), axis=1) - level
    return np.array([moments["mean"] for moments in smc.summaries.moments]) - level


def main() -> None:
    task, results = json.load(sys.stdin), {}
    np.random.seed(0)
    for name in ("filter", "smoother"):
        times = []
        for _ in range(task["rounds"]):
            start = time.process_time()
            means = run(task, name == "smoother")
            times.append(time.process_time() - start)
        results[name] = min(times), means.tolist()
    json.dump(results, sys.stdout)


if __name__ == "__main__":
    main()
