"""Scenes on the globe, seen by a radar, and seen by several sensors."""

import numpy as np
import pytest

from tests.association.feeds import CAMERA, WHOLE, config, run, scans_of, target, times_by_track


def assert_named_alike(targets, keys, **tables):
    """Each target's track has the estimates of its own readings as a named stream."""
    estimates, stats = run(config(WHOLE, **tables), scans_of(*targets))
    assert stats.dropped == {}
    tracks = [[e for e in estimates if e["track"] == n] for n in times_by_track(estimates)]
    named = [run(config(WHOLE, named=True, **tables), own)[0] for own in targets]
    found, expected = (
        sorted([[e[k] for k in keys] for e in one] for one in each) for each in (tracks, named)
    )
    assert np.array(found) == pytest.approx(np.array(expected), abs=1e-9)


def test_a_fleet_crosses_the_date_line():
    def on_globe(d):
        lon = (179.9998 + d["x"] / 55_600 + 180) % 360 - 180
        return {"t": d["t"], "lat": 60 + d["y"] / 111_400, "lon": lon}

    fleet = [list(map(on_globe, target(range(12), y=80.0 * n, seed=n))) for n in range(25)]
    model = {
        "type": "constant_velocity",
        "frame": "wgs84",
        "axes": ["lat", "lon"],
        "process_noise": 0.05,
    }
    gps = {"name": "gps", "measures": {"lat": "lat", "lon": "lon"}, "sd": 1.0}
    assert_named_alike(fleet, ("lat", "lon", "speed"), model=model, sensors=[gps])


def test_a_radar_follows_targets_across_north():
    def seen(d):
        east, north = d["x"] - 10, d["y"]
        return {
            "t": d["t"],
            "r": np.hypot(east, north),
            "b": np.degrees(np.arctan2(east, north)) % 360,
        }

    targets = [list(map(seen, target(range(12), y=500 + 80.0 * n, seed=n))) for n in range(25)]
    radar = {"name": "radar", "type": "range_bearing", "fields": ["r", "b"], "sd": [1.0, 0.1]}
    assert_named_alike(targets, ("x", "y", "x_rate"), sensors=[radar])


def test_two_sensors_share_one_track_for_each_target():
    lidar = {"name": "lidar", "measures": {"x": "east", "y": "north"}, "sd": 1.0}

    def both(y):
        second = [
            {"t": d["t"], "east": d["x"], "north": d["y"]} for d in target(range(10), y, seed=9)
        ]
        return sorted(target(range(10), y) + second, key=lambda d: d["t"])

    targets = [both(0.0), both(50.0)]
    assert_named_alike(targets, ("x", "y", "x_sd"), sensors=[CAMERA, lidar])

    scans = scans_of(*targets)
    apart = [[d for d in scan if key in d] for scan in scans for key in ("east", "x")]
    timely = config(WHOLE, sensors=[CAMERA, lidar], time={"lateness": "0s"})
    assert run(timely, apart) == run(timely, scans)
