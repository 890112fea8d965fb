"""Table I of Briers, Doucet and Maskell: the growth model, with 500 particles over 50 steps."""

import numpy as np

from experiments import plugin_logs
from experiments.nonlinear import exact
from experiments.nonlinear.running import estimate, plugin_config, rms

# The paper's text gives both noise levels for (b).
SETTINGS = {"(a)": (5.0, 0.1), "(b) r = 0.001": (15.0, 0.001), "(b) r = 0.1": (15.0, 0.1)}
METHODS = {
    "filter, prior": ("prior", {"smoother": "filter"}),
    "forward-backward, prior": ("prior", {"algorithm": "forward_backward"}),
    "filter, unscented": ("unscented", {"smoother": "filter"}),
    "forward-backward, unscented": ("unscented", {"algorithm": "forward_backward"}),
    "two-filter, unscented": ("unscented", {"algorithm": "two_filter"}),
    "default smoother, unscented": ("unscented", {}),
}
PAPER = {
    "filter, prior": "98.87, 164.10",
    "forward-backward, prior": "67.0, 138.57",
    "filter, unscented": "96.9, 147.42",
    "forward-backward, unscented": "65.59, 101.07",
    "two-filter, unscented": "22.53, 42.98",
    "exact backward filter": "30.40, 92.40",
}


def errors_of_run(seed: int, q: float, r: float) -> dict[str, float]:
    log = plugin_logs.growth(np.random.default_rng(seed), 50, q, r)
    truth, y, means = np.array(log["true_x"]), log["y"], {}
    for name, (proposal, output) in METHODS.items():
        inference = {"method": "particle", "particles": 500, "proposal": proposal, "seed": seed}
        means[name], _ = estimate(plugin_config("growth", output, {"q": q, "r": r}, **inference), y)
    posterior = exact.Posterior(exact.growth(q, r), y)
    means["exact filter"], _ = posterior.moments(posterior.filtered)
    means["exact backward filter"], _ = posterior.moments(posterior.backward_filter(sd=20.0))
    means["exact smoother"], _ = posterior.moments(posterior.smoothed)
    return {name: rms(mean - truth) for name, mean in means.items()}


def table_one(runs: int) -> list:
    results = [[errors_of_run(seed, *noise) for seed in range(runs)] for noise in SETTINGS.values()]
    rows = []
    for name in results[0][0]:
        errors = np.array([[run[name] for run in setting] for setting in results])
        cells = [f"{e.mean():.2f} ± {e.std(ddof=1) / runs**0.5:.2f}" for e in errors]
        rows.append([name, *cells, PAPER.get(name, "")])
    title = f"Table I: RMS error per step, as the mean of {runs} runs with its standard error"
    return [title, ["method", *SETTINGS, "paper (a), (b)"], *rows]
