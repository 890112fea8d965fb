"""Simulates the logs of the navigation examples. Columns named true_STATE hold the truth.

python -m experiments.navigation_logs
"""

from pathlib import Path

import numpy as np

from experiments.plugin_logs import flight
from tests.globe import ecef, geodetic, local_axes
from tests.inference.inertial.simulator import INPUTS, drive

FOLDER = Path(__file__).parents[1] / "examples"
DIGITS = {"lat": 7, "lon": 7, "gx": 4, "gy": 4, "gz": 4, "pressure": 2}


def car(rng) -> dict:
    """An IMU at 10 Hz on ROS's axes, and fixes that are 0.3 s old. None come from 70 to 100 s."""
    trip, arm = drive(3, 120, 10, parked=10, mount=(2, -3, 0)), (0.5, 0.0, -1.2)
    fixes, (lat, lon, alt) = trip.fixes(10, (70, 100), lever_arm=arm), geodetic(trip.points)
    north, east, down = (trip.velocity + np.gradient(trip.attitude.apply(arm), trip.t, axis=0)).T
    north, east, down = rng.normal([north, east, down], 0.1) + 0 * fixes[:, 0]
    doppler = np.c_[np.hypot(north, east), np.degrees(np.arctan2(east, north)) % 360, -down]
    names, late = (
        ("lat", "lon", "alt", "speed", "course", "climb"),
        np.roll(np.c_[fixes, doppler], 3, axis=0),
    )
    each_second = np.where(np.arange(len(trip.t)) % 10, np.nan, 0.0)
    return {
        "t": 1_700_000_000 + trip.t,
        **dict(zip(INPUTS, (trip.imu * np.tile([1, -1, -1], 2)).T, strict=True)),
        **dict(zip(names, late.T, strict=True)),
        "wheels": 3.6 * rng.normal(1.015 * trip.speed, 0.05 * (trip.speed > 0)),
        "pressure": rng.normal(1002 * (1 - alt / 44_330) ** 5.255, 0.05) + each_second,
        "compass": rng.normal(trip.angles[:, 2], 5) % 360 + each_second,
        "true_lat": lat + each_second,
        "true_lon": lon + each_second,
        "true_heading": trip.angles[:, 2] % 360 + each_second,
    }


def uwb(rng, steps=300) -> dict:
    """A robot's figure of eight. Each range is to one of four anchors, and is 12 cm too long."""
    t = np.arange(steps) / 10
    path = 6 + 4j + 4 * np.sin(t / 5) + 2.5j * np.sin(t / 2.5)
    anchors = np.resize([0, 12, 12 + 8j, 8j], steps)
    return {
        "t": t,
        "anchor_x": anchors.real,
        "anchor_y": anchors.imag,
        "range": rng.normal(np.abs(path - anchors) + 0.12, 0.08),
        "true_x": path.real,
        "true_y": path.imag,
    }


def bearings(rng, steps=150) -> dict:
    """Two direction finders take turns."""
    path, sites = flight(rng, steps, 900 + 2500j, 8 - 3j, 0.05), np.resize([0j, 3000], steps)
    return {
        "t": np.arange(steps),
        "site_x": sites.real,
        "site_y": sites.imag,
        "bearing": rng.normal(90 - np.angle(path - sites, deg=True), 0.5) % 360,
        "true_x": path.real,
        "true_y": path.imag,
    }


def ship(rng, steps=150) -> dict:
    """A shore radar sees a ship each second, and its own receiver reports every 30 s."""
    path, (east, north, _) = (
        flight(rng, steps, 2500 - 3000j, -6 + 2j, 0.01),
        local_axes(50.78, -1.09),
    )
    points = ecef(50.78, -1.09, 0.0) + np.outer(path.real, east) + np.outer(path.imag, north)
    (lat, lon, _), reported = geodetic(points), geodetic(rng.normal(points, 3.0))
    now_and_then = np.where(np.arange(steps) % 30 == 20, 0.0, np.nan)
    return {
        "t": 1_700_000_000 + np.arange(steps),
        "range": rng.normal(np.hypot(np.abs(path), 25), 5.0),
        "bearing": rng.normal(90 - np.angle(path, deg=True), 0.5) % 360,
        "lat": reported[0] + now_and_then,
        "lon": reported[1] + now_and_then,
        "true_lat": lat,
        "true_lon": lon,
    }


def main() -> None:
    for example in (car, uwb, bearings, ship):
        columns = example(np.random.default_rng(1))
        cells = [
            [
                str(value).replace("nan", "")
                for value in np.round(values, DIGITS.get(name.removeprefix("true_"), 3))
            ]
            for name, values in columns.items()
        ]
        lines = [",".join(row) for row in (columns, *zip(*cells, strict=True))]
        (FOLDER / f"{example.__name__}.csv").write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    main()
