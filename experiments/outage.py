"""The inertial model through 30 s of bends without a fix, over 50 simulated drives at 100 Hz.

python -m experiments.outage
"""

import numpy as np

from streamsmooth import Config, smooth
from tests.inference.inertial.simulator import GPS, IMU, MODEL, drive

OUTAGE, SEEDS, HEADING = (90, 120), 50, 8
OUTPUTS = {
    "filter": {"smoother": "filter"},
    "60 s behind": {"smoother": "fixed_lag", "delay": "60s"},
}


def scores(config: Config, seed: int) -> np.ndarray:
    """The outage's RMS error, the heading's RMS and largest, and each state's square in sd."""
    car = drive(seed)
    result = smooth(config, car.t, np.c_[car.imu, car.fixes(outage=OUTAGE)])
    sd = np.column_stack([result.columns[f"{state}_sd"] for state in result.states])
    errors, is_late = car.errors(result.mean), car.t > 60
    outage, heading = (
        errors[(OUTAGE[0] <= car.t) & (car.t < OUTAGE[1]), :2],
        errors[is_late, HEADING],
    )
    squares = np.mean((errors / sd)[is_late] ** 2, axis=0)
    return np.r_[
        np.sqrt(2 * np.mean(outage**2)),
        np.sqrt(np.mean(heading**2)),
        np.abs(heading).max(),
        squares,
    ]


def main() -> None:
    for name, output in OUTPUTS.items():
        tables = {"model": MODEL, "sensors": [IMU, GPS], "outputs": [{"name": "out", **output}]}
        table = np.array([scores(Config.from_dict(tables), seed) for seed in range(SEEDS)])
        print(name)
        for label, column in zip(
            ("outage, m RMS", "heading, ° RMS", "heading, ° at most"), table.T, strict=False
        ):
            median, rms = np.median(column), np.sqrt(np.mean(column**2))
            print(f"  {label}: median {median:.2f}, RMS {rms:.2f}, worst {column.max():.2f}")
        ratios = np.sqrt(table[:, 3:].mean(axis=0))
        print(f"  error over stated sd, by state: {ratios.min():.2f} to {ratios.max():.2f}")


if __name__ == "__main__":
    main()
