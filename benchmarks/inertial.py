"""The inertial model against python-ins, on a simulated drive at 100 Hz with a fix each second.

    python -m benchmarks.inertial

python-ins has a filter and no smoother, and must be given its start, so it gets the true one. It
moves its covariance ten times a second, which is its default. Ours does so at every sample, and
aligns itself. Times are the least CPU time of three rounds, the first of which compiles.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from pyins import filters, inertial_sensor, measurements, strapdown, util

from benchmarks.cpu_time import cpu_seconds
from benchmarks.table import Row, print_table, ratio
from streamsmooth import Config, smooth
from tests.globe import geodetic
from tests.inference.inertial.simulator import GPS, IMU, MODEL, Drive, drive

SECONDS = 100
OUTPUTS = {
    "filter": {"smoother": "filter"},
    "smoother, 60 s behind": {"smoother": "fixed_lag", "delay": "60s"},
}


def peer_filter(car: Drive, fixes: np.ndarray) -> np.ndarray:
    """Its filter, from the true start, with the model's noise. Returns (steps, 9)."""
    imu = pd.DataFrame(car.imu, car.t, util.ACCEL_COLS + util.GYRO_COLS)
    state = [*geodetic(car.points[0]), *car.velocity[0], *car.angles[0]]
    start = pd.Series(state, util.TRAJECTORY_COLS, name=car.t[0])
    gyroscope, accelerometer = (
        inertial_sensor.EstimationModel(k["bias"], k["noise"], k["bias"] * np.sqrt(2 / 3600))
        for k in (MODEL["gyroscope"], MODEL["accelerometer"])
    )
    positions = measurements.Position(pd.DataFrame(fixes, car.t, util.LLA_COLS).dropna(), 1.5)
    increments = strapdown.compute_increments_from_imu(imu, "rate")
    result = filters.run_feedback_filter(
        start, 10.0, 1.0, 2.0, 5.0, increments, gyroscope, accelerometer, [positions]
    )
    return result.trajectory.to_numpy() * [1, 1, 1, 1, 1, -1, 1, 1, 1]


def our_filter(output: dict[str, str], car: Drive, fixes: np.ndarray) -> Any:
    sensors, outputs = [IMU, GPS | {"sd": 1.5}], [{"name": "out", **output}]
    config = Config.from_dict({"model": MODEL, "sensors": sensors, "outputs": outputs})
    return smooth(config, car.t, np.c_[car.imu, fixes])


def timed(run: Callable[[Drive, np.ndarray], Any]) -> tuple[float, Any]:
    """How many times faster than real time, and the answer."""
    car = drive(0, SECONDS)
    seconds, answer = cpu_seconds(partial(run, car, car.fixes(sd=(1.5, 1.5, 1.5))), 3)
    return SECONDS / seconds, answer


def rows() -> Iterator[Row]:
    (theirs, track), results = timed(peer_filter), {}
    for name, output in OUTPUTS.items():
        ours, results[name] = timed(partial(our_filter, output))
        measured = ratio(ours, theirs, "times real time")
        yield Row(f"inertial {name}, at 100 Hz", "python-ins's filter", "10", measured)
    car, result = drive(0, SECONDS), results["filter"]
    apart = car.errors(np.pad(track, ((0, 0), (0, 6)))) - car.errors(result.mean)
    sd = np.column_stack([result.columns[f"{state}_sd"] for state in result.states])
    # Halfway between fixes, so that it does not matter on which side of one an estimate falls.
    most = np.abs(apart / sd)[6050::100, :9].max()
    work = "inertial filter's largest difference after a minute"
    yield Row(work, "python-ins's filter", "under 1 sd", f"**{most:.2f} sd**")


if __name__ == "__main__":
    print_table(rows())
