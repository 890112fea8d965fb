"""Released snapshots of the filters that keep state of their own until they have started.

Never write those files again. Each has two streams: one that has started, and one that has not.
"""

from pathlib import Path

import numpy as np
import pytest

from streamsmooth import Config, Engine

HERE = Path(__file__).parent
METRES_PER_DEGREE = 111_190.0  # of latitude, at 48° north

INERTIAL = {
    "type": "inertial",
    "accelerometer": {"noise": 0.01, "bias": 0.1, "time": "1h"},
    "gyroscope": {"noise": 0.0005, "bias": 0.005, "time": "1h"},
}
IMU = {"name": "imu", "supplies": {key: key for key in ("ax", "ay", "az", "gx", "gy", "gz")}}
GPS = {"name": "gps", "measures": {"lat": "lat", "lon": "lon", "alt": "alt"}, "sd": [1.5, 1.5, 3.0]}
PLANE = {"type": "constant_velocity", "axes": ["x", "y"], "process_noise": 0.05}
RANGE = {"name": "uwb", "type": "range", "fields": ["range"], "sd": 0.1}
RANGE["parameters"] = {"position": ["site_x", "site_y"]}
SITES = [(0.0, 0.0), (30.0, 0.0), (30.0, 20.0), (0.0, 20.0)]


def car(t, surge):
    """It heads north, and speeds up and slows down. That is what shows its heading."""
    sample = {"ax": surge * np.sin(t / 2), "ay": 0, "az": -9.8075, "gx": 0, "gy": 0, "gz": 0}
    north = surge * (2 * t - 4 * np.sin(t / 2))
    fix = {"lat": 48 + north / METRES_PER_DEGREE, "lon": 11, "alt": 500}
    return {"t": t, **sample, **(fix if t % 1 == 0 else {})}


def tag(t, site):
    x, y = SITES[site % 4]
    return {"t": t, "range": np.hypot(5 + t - x, 8 + t / 2 - y), "site_x": x, "site_y": y}


def named(stream, readings):
    return [reading | {"stream": stream} for reading in readings]


CASES = {  # the model, its sensors, and the readings before the snapshot and after it
    "inertial": (
        INERTIAL,
        [IMU, GPS],
        named("aligned", [car(k / 4, 3) for k in range(160)])
        + named("starting", [car(k / 4, 3) for k in range(26)]),
        named("aligned", [car(k / 4, 3) for k in range(160, 180)])
        + named("starting", [car(k / 4, 3) for k in range(26, 180)]),
    ),
    "ranging": (
        PLANE,
        [RANGE],
        named("placed", [tag(k / 4, k) for k in range(20)])
        + named("starting", [tag(k / 4, 0) for k in range(14)]),
        named("placed", [tag(k / 4, k) for k in range(20, 40)])
        + named("starting", [tag(k / 4, k) for k in range(14, 40)]),
    ),
}


def engine_of(name):
    model, sensors, *_ = CASES[name]
    output = {"name": "out", "smoother": "fixed_lag", "delay": "2s"}
    return Engine(Config.from_dict({"model": model, "sensors": sensors, "outputs": [output]}))


def moments(estimates, states):
    """The means and the sds (estimates, states), with positions in metres and NaN for null."""
    scales = [METRES_PER_DEGREE if state in ("lat", "lon") else 1 for state in states]
    mean, sd = (
        np.array([[estimate[state + suffix] for state in states] for estimate in estimates], float)
        for suffix in ("", "_sd")
    )
    return mean * scales, sd


@pytest.mark.parametrize(("name", "key"), [("inertial", "heading"), ("ranging", "x")])
def test_a_released_snapshot_goes_on_where_it_left_off(name, key):
    """These filters are approximations, which a release may improve by a small part of an sd."""
    unbroken, restored, (*_, before, after) = engine_of(name), engine_of(name), CASES[name]
    unbroken.push(before)
    restored.restore((HERE / "snapshots_v2" / f"{name}.snapshot").read_bytes())
    assert restored.stats == unbroken.stats
    expected, found = (engine.push(after) + engine.flush() for engine in (unbroken, restored))
    assert all(estimate[f"{key}_sd"] < 5 for estimate in found[-16:])
    states = unbroken.family.states
    (mean, sd), (wanted_mean, wanted_sd) = (moments(each, states) for each in (found, expected))
    np.testing.assert_allclose(sd, wanted_sd, rtol=0.01)
    assert not (np.abs((mean - wanted_mean + 180) % 360 - 180) > 0.01 * sd).any()  # angles wrap
