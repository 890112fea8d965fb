"""How near `fit` comes to known noise levels, under normal noise and under heavy tails.

python -m experiments.fit_accuracy
"""

import numpy as np

from streamsmooth import fit, smooth
from tests.fitting.simulated import moving
from tests.helpers import line_config

READINGS, PROCESS_NOISE, SD, TAILS = 30_000, 0.3, 2.0, 4


def main() -> None:
    t, x, normal = moving(READINGS, PROCESS_NOISE, SD, uneven=True)
    heavy = x + SD * np.random.default_rng(1).standard_t(TAILS, READINGS)
    print("| noise | `process_noise` | `sd` | covered |\n| --- | --- | --- | --- |")
    for name, y, sensor in (("normal", normal, {}), ("Student-t", heavy, {"tails": TAILS})):
        config = line_config(sensor=sensor)
        result = fit(config, {"only": (t, y)})
        found = [f"{value:.3f} ± {result.errors[key]:.3f}" for key, value in result.values.items()]
        columns = smooth(result.applied_to(config), t, y).columns
        covered = np.mean(np.abs(columns["x"] - x) < 1.96 * columns["x_sd"])
        print("|", " | ".join([name, *found, f"{covered:.1%}"]), "|")


if __name__ == "__main__":
    main()
