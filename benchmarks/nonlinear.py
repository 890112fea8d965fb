"""Particle methods beside the `particles` package, and the unscented smoother beside filterpy.

    python -m benchmarks.nonlinear [--steps 1000] [--peer PYTHON]

`particles` needs NumPy 1. Without --peer it is installed into .venv-particles on the first run.
Times are the best of several rounds of process time, and ours include building the engine.
"""

import argparse
import json
import os
import runpy
import subprocess
import venv
from functools import partial
from pathlib import Path

import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

from benchmarks.cpu_time import cpu_seconds
from experiments import plugin_logs
from experiments.nonlinear import exact
from experiments.nonlinear.running import estimate, plugin_config, rms
from streamsmooth import smooth

HERE, ROUNDS = Path(__file__).parent, 5
VOLATILITY = {"phi": 0.95, "sigma": 0.25, "beta": 0.7}
PARTICLE_METHODS = {  # our output, and the peer's method
    "particle filter": ({"smoother": "filter"}, "filter"),
    "linear-cost smoother (default)": ({}, "smoother"),
    "backward simulation": ({"algorithm": "backward_simulation"}, "smoother"),
}


def peer_python() -> Path:
    python = HERE.parent / ".venv-particles" / "bin" / "python"
    if not python.exists():
        venv.create(python.parents[1], with_pip=True)
    subprocess.run([python, "-m", "pip", "install", "--quiet", "particles==0.4"], check=True)
    return python


def report(name: str, peer: str, steps: int, ours: float, theirs: float, answers: str) -> None:
    times = f"{ours / steps * 1e6:.1f} µs a step against {theirs / steps * 1e6:.0f} for {peer}"
    print(f"{name}: {theirs / ours:.1f} times as fast ({times}); {answers}", flush=True)


def particles(steps: int, python: Path) -> None:
    y = plugin_logs.stochastic_volatility(np.random.default_rng(0), steps, **VOLATILITY)["y"]
    task = json.dumps({**VOLATILITY, "y": y.tolist(), "particles": 1000, "rounds": ROUNDS})
    command = [python, HERE / "particles_peer.py"]
    one_thread = os.environ | {"OPENBLAS_NUM_THREADS": "1"}  # as in `cpu_seconds`
    peer = json.loads(subprocess.check_output(command, input=task, text=True, env=one_thread))
    posterior = exact.Posterior(exact.stochastic_volatility(**VOLATILITY), y)
    for name, (output, kind) in PARTICLE_METHODS.items():
        config = plugin_config("stochastic_volatility", output, VOLATILITY, method="particle")
        seconds, (means, _) = cpu_seconds(partial(estimate, config, y), ROUNDS)
        best, sd = posterior.moments(posterior.filtered if kind == "filter" else posterior.smoothed)
        ours, theirs = (rms((found - best) / sd) for found in (means, peer[kind][1]))
        answers = f"off the exact mean by {ours:.3f} sd against {theirs:.3f}"
        report(name, "particles", steps, seconds, peer[kind][0], answers)


def by_filterpy(plugin: dict, y: np.ndarray) -> np.ndarray:
    points = MerweScaledSigmaPoints(5, alpha=0.6**0.5, beta=2.0, kappa=0.0)
    peer = UnscentedKalmanFilter(
        5, 2, 1.0, hx=lambda x: x[:2], fx=lambda x, dt: plugin["move"](*x, dt), points=points
    )
    peer.P, peer.R = np.diag(plugin["prior"]()[1]), 25.0 * np.eye(2)
    peer.Q = np.array(plugin["noise"](**plugin["parameters"], dt=1.0))
    peer.sigmas_f = points.sigma_points(peer.x, peer.P)
    means, covs = np.empty((len(y), 5)), np.empty((len(y), 5, 5))
    for step, reading in enumerate(y):
        if step:
            peer.predict()
        peer.update(reading)
        means[step], covs[step] = peer.x, peer.P
    return peer.rts_smoother(means, covs)[0]


def unscented(steps: int) -> None:
    log = plugin_logs.coordinated_turn(np.random.default_rng(0), steps)
    y, config = np.column_stack([log["x"], log["y"]]), plugin_config("coordinated_turn", {})
    plugin = runpy.run_path(str(plugin_logs.FOLDER / "coordinated_turn.py"))
    ours, result = cpu_seconds(lambda: smooth(config, log["t"], y), ROUNDS)
    theirs, means = cpu_seconds(lambda: by_filterpy(plugin, y), ROUNDS)
    apart = np.abs(result.mean - means) / np.sqrt(result.cov.diagonal(axis1=1, axis2=2))
    answers = f"the means differ by at most {apart.max():.1g} sd"
    report("unscented smoother", "filterpy", steps, ours, theirs, answers)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--steps", type=int, default=1000)
    parser.add_argument("--peer", type=Path, help="a Python that has `particles` installed")
    arguments = parser.parse_args()
    particles(arguments.steps, arguments.peer or peer_python())
    unscented(5 * arguments.steps)


if __name__ == "__main__":
    main()
