"""A manoeuvring ship: the switching smoother against the best single constant-velocity one.

The ship's turns are arcs, which neither model describes. The switching model is the shipped
examples/manoeuvre.toml, untuned. The single model gets whichever noise level does best against the
truth at each delay.

    python -m experiments.manoeuvre
"""

import argparse
from pathlib import Path

import numpy as np

from streamsmooth import Config, smooth

EXAMPLE = Path(__file__).parents[1] / "examples" / "manoeuvre.toml"
NOISE_LEVELS = np.geomspace(0.003, 3, 19)
SPEED, SD = 10.0, 5.0  # m/s, m


def voyage(seed: int, steps: int) -> tuple[np.ndarray, np.ndarray]:
    """True and measured positions (steps, 2), one a second: straight legs, and turns between."""
    rng, turns = np.random.default_rng(seed), []
    while len(turns) < steps:
        turns += [0.0] * rng.integers(100, 300)
        turns += [rng.choice([-1, 1]) * rng.uniform(2, 6)] * rng.integers(15, 40)  # degrees/s
    course = np.radians(np.cumsum(turns[:steps]))
    truth = SPEED * np.cumsum(np.column_stack([np.sin(course), np.cos(course)]), axis=0)
    return truth, truth + rng.normal(0, SD, truth.shape)


def switching(method: str) -> dict:
    model = Config.load(EXAMPLE).to_dict()["model"] | {"frame": "cartesian", "axes": ["x", "y"]}
    return {"model": model, "inference": {"method": method}}


def single(noise: float) -> dict:
    return {"model": {"type": "constant_velocity", "axes": ["x", "y"], "process_noise": noise}}


def rms_error(tables: dict, delay: int, voyages: list[tuple[np.ndarray, np.ndarray]]) -> float:
    sensor = {"name": "gps", "measures": {"x": "x", "y": "y"}, "sd": SD}
    output = {"name": "refined", "smoother": "fixed_lag", "delay": f"{delay}s"}
    config = Config.from_dict({**tables, "sensors": [sensor], "outputs": [output]})
    errors = [smooth(config, np.arange(len(y)), y).mean[:, :2] - truth for truth, y in voyages]
    return float(np.sqrt(np.square(errors).sum(axis=2).mean()))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--runs", type=int, default=10)
    voyages = [voyage(seed, 2_000) for seed in range(parser.parse_args().runs)]
    print(f"RMS position error in metres; the readings' is {SD * 2**0.5:.2f}\n")
    print("| delay | best single model (its noise) | GPB2 | IMM |\n| --- | --- | --- | --- |")
    for delay in (0, 5, 10, 30):
        best, noise = min((rms_error(single(q), delay, voyages), q) for q in NOISE_LEVELS)
        gpb2, imm = (rms_error(switching(method), delay, voyages) for method in ("gpb2", "imm"))
        print(f"| {delay} s | {best:.2f} ({noise:.2f}) | {gpb2:.2f} | {imm:.2f} |")


if __name__ == "__main__":
    main()
