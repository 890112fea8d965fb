"""The Bernoulli-Gauss deconvolution of Briers, Doucet and Maskell, section VIII.A and figure 1.

Rare jolts ring through an AR(2) filter, which is read in noise. The smoother is to find the jolts.
The paper does not state how often they come; here it is at one step in twenty.

    python -m experiments.bernoulli_gauss
"""

import argparse
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

from streamsmooth import Config, smooth

FIGURE = Path(__file__).parents[1] / "docs" / "images" / "bernoulli-gauss.png"
STEPS, A1, A2, JOLT_SD, READING_SD, CHANCE = 250, 1.51, -0.55, 0.5, 0.25, 0.05


def simulate(seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The jolts, the signal and the readings, each (STEPS,)."""
    rng = np.random.default_rng(seed)
    jolts = rng.normal(0, JOLT_SD, STEPS) * (rng.random(STEPS) < CHANCE)
    signal = lfilter([1.0], [1.0, -A1, -A2], jolts)
    return jolts, signal, signal + rng.normal(0, READING_SD, STEPS)


def ringing(variance: float) -> dict:
    return {
        "type": "linear",
        "states": ["x", "before"],
        "transition": [[A1, A2], [1.0, 0.0]],
        "noise": [[variance, 0.0], [0.0, 0.0]],
    }


def config(model: dict, smoother: str) -> Config:
    return Config.from_dict(
        {
            "model": model | {"prior": {"mean": [0.0, 0.0], "sd": JOLT_SD}},
            "sensors": [{"name": "sensor", "measures": {"x": "y"}, "sd": READING_SD}],
            "outputs": [{"name": "estimate", "smoother": smoother}],
        }
    )


SWITCHING = {
    "type": "switching",
    "modes": [ringing(JOLT_SD**2) | {"name": "jolt"}, ringing(0.0) | {"name": "quiet"}],
    "transition": [[CHANCE, 1 - CHANCE]] * 2,
    "mode_prior": [CHANCE, 1 - CHANCE],
}
METHODS = {
    "best linear smoother": config(ringing(CHANCE * JOLT_SD**2), "fixed_interval"),
    "GPB2 filter": config(SWITCHING, "filter"),
    "two-filter smoother": config(SWITCHING, "fixed_interval"),
}


def draw(path: Path) -> None:
    from matplotlib.figure import Figure

    (jolts, signal, y), t = simulate(0), np.arange(STEPS)
    result = smooth(METHODS["two-filter smoother"], t, y)
    figure = Figure(figsize=(8, 5.5), layout="constrained")
    top, middle, bottom = figure.subplots(3, sharex=True, height_ratios=[2, 1, 1])
    top.plot(t, y, ".", color="0.6", markersize=3, label="readings")
    top.plot(t, signal, color="black", linewidth=1, label="signal")
    top.plot(t, result.mean[:, 0], color="tab:blue", linewidth=1, label="smoothed")
    top.legend(ncols=3, frameon=False, loc="lower center", bbox_to_anchor=(0.5, 1))
    middle.vlines(t, 0, jolts, color="black")
    middle.axhline(0, color="0.6", linewidth=0.5)
    bottom.vlines(t, 0, result.columns["p_jolt"], color="tab:blue")
    top.set(ylabel="signal")
    middle.set(ylabel="true jolts")
    bottom.set(ylabel="P(jolt | all readings)", xlabel="step", ylim=(0, 1.05))
    path.parent.mkdir(parents=True, exist_ok=True)
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--figure", type=Path, default=FIGURE)
    arguments = parser.parse_args()
    jolts, signals, readings = np.stack([simulate(seed) for seed in range(arguments.runs)], axis=1)
    print("| method | RMS error | jolts beyond 0.5 with `p_jolt` > 0.5 | false alarms a run |")
    print("| --- | --- | --- | --- |")
    for name, method in METHODS.items():
        results = [smooth(method, np.arange(STEPS), y) for y in readings]
        error = np.sqrt(np.mean((np.array([r.mean[:, 0] for r in results]) - signals) ** 2))
        found = alarms = ""
        if "p_jolt" in results[0].columns:
            flags = np.array([r.columns["p_jolt"] > 0.5 for r in results])
            found = f"{flags[np.abs(jolts) > 0.5].mean():.0%}"
            alarms = f"{flags[jolts == 0].sum() / len(results):.2f}"
        print(f"| {name} | {error:.3f} | {found} | {alarms} |")
    draw(arguments.figure)
    print(f"\nThe figure is {arguments.figure}")


if __name__ == "__main__":
    main()
