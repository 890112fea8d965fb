"""The two examples of Surya (2023), with 2,000 particles over 100 steps."""

import numpy as np

from experiments import plugin_logs
from experiments.nonlinear import exact
from experiments.nonlinear.running import estimate, plugin_config, rms
from streamsmooth import Config, smooth

STEPS, PARTICLES = 100, {"method": "particle", "particles": 2000}
F = np.array([[0.66, -1.31, -1.11], [0.07, 0.73, -0.06], [0.0, 0.08, 0.8]])
Q, H, R, START = np.diag([0.2, 0.3, 0.5]), np.array([[0.0, 1.0, 1.0]]), 0.1, 0.3


def likeliest(**options) -> dict:
    return {"algorithm": "maximum_likelihood", "options": options}


def linear_config(output: dict, inference: dict) -> Config:
    model = {"type": "linear", "states": ["a", "b", "c"], "transition": F, "noise": Q}
    return Config.from_dict(
        {
            "model": model | {"prior": {"mean": [0, 0, 0], "sd": START**0.5}},
            "inference": inference,
            "sensors": [{"name": "sensor", "fields": ["y"], "matrix": H, "cov": R}],
            "outputs": [{"name": "out", "smoother": "fixed_interval", **output}],
        }
    )


def scores(mean, sd, truth) -> list[str]:
    """The RMS error, the RMS of the stated sd, and how often 1.96 sd covers the truth."""
    covered = np.mean(np.abs(mean - truth) < 1.96 * sd)
    return [f"{rms(mean - truth):.3f}", f"{rms(sd):.3f}", f"{covered:.1%}"]


def linear_example(repeats: int) -> list:
    rng = np.random.default_rng(0)
    states = [rng.normal(0, START**0.5, 3)]
    for _ in range(STEPS - 1):
        states.append(rng.multivariate_normal(F @ states[-1], Q))
    y = rng.normal(states @ H.T, R**0.5)
    methods = {"Kalman smoother (exact)": ({}, {}), "Kalman filter": ({"smoother": "filter"}, {})}
    for iteration in ("newton", "em_gradient", "bhhh"):
        methods[iteration] = likeliest(iteration=iteration), PARTICLES
    methods[f"newton, {repeats} repeats"] = likeliest(repeats=repeats), PARTICLES
    found = {}
    for name, settings in methods.items():
        result = smooth(linear_config(*settings), np.arange(STEPS), y)
        found[name] = result.mean, np.sqrt(result.cov.diagonal(axis1=1, axis2=2))
    best, best_sd = found["Kalman smoother (exact)"]
    rows = [
        [
            name,
            *scores(mean, sd, states),
            f"{rms((mean - best) / best_sd):.3f}",
            f"{rms(sd / best_sd - 1):.1%}",
        ]
        for name, (mean, sd) in found.items()
    ]
    header = ["method", "error", "stated sd", "covered", "off exact, in sd", "sd off exact"]
    return ["Example 5.1: one run, RMS over steps and states", header, *rows]


def tanh_example(runs: int) -> list:
    methods = {
        "particle filter": {"smoother": "filter"},
        "default smoother": {},
        "maximum likelihood, sd by (32)": likeliest(),
    }
    truth, found, peaks = [], {}, []
    for seed in range(runs):
        log = plugin_logs.tanh(np.random.default_rng(seed), STEPS)
        posterior = exact.Posterior(exact.tanh(), log["y"])
        run = {
            "exact filter": posterior.moments(posterior.filtered),
            "exact posterior mean": posterior.moments(posterior.smoothed),
        }
        for name, output in methods.items():
            run[name] = estimate(plugin_config("tanh", output, **PARTICLES, seed=seed), log["y"])
        for name, moments in run.items():
            found.setdefault(name, []).append(moments)
        truth.append(log["true_x"])
        peaks.append(posterior.likeliest())
    rows = [[name, *scores(*np.stack(moments, 1), truth)] for name, moments in found.items()]
    rows.append(["exact maximum likelihood", f"{rms(np.subtract(peaks, truth)):.3f}", "", ""])
    title = f"Example 5.2: RMS over the steps of {runs} runs"
    return [title, ["method", "error", "stated sd", "covered"], *rows]
