"""Tracks on the ellipsoid, judged in Earth-centred coordinates."""

import numpy as np
import pytest

from streamsmooth import Config, smooth
from tests import reference
from tests.helpers import WHOLE, run

A, E2 = 6_378_137.0, 6.694_379_990_14e-3
T = np.arange(12.0)
OFFSETS = np.outer(T - 6, [8, 5]) + np.random.default_rng(0).normal(0, 3, (12, 2))
FIX = {"lat": "lat", "lon": "lon"}


def earth_centred(lat, lon):
    lat, lon = np.radians(lat), np.radians(lon)
    N = A / np.sqrt(1 - E2 * np.sin(lat) ** 2)
    ring = N * np.cos(lat)
    return np.stack([ring * np.cos(lon), ring * np.sin(lon), N * (1 - E2) * np.sin(lat)], axis=-1)


def degrees(point):
    x, y, z = point.T
    return np.degrees([np.arctan2(z, (1 - E2) * np.hypot(x, y)), np.arctan2(y, x)]).T


def north_and_east(lat, lon):
    lat, lon = np.radians(lat), np.radians(lon)
    north = [-np.sin(lat) * np.cos(lon), -np.sin(lat) * np.sin(lon), np.cos(lat)]
    return np.array([north, [-np.sin(lon), np.cos(lon), 0]])


def globe(sensor=(), model=(), measures=FIX):
    motion = {"type": "constant_velocity", "axes": ["lat", "lon"], "frame": "wgs84"}
    return Config.from_dict(
        {
            "model": {**motion, "process_noise": 0.5, **dict(model)},
            "sensors": [{"name": "gps", "measures": measures, "sd": 3.0, **dict(sensor)}],
            "outputs": [WHOLE],
        }
    )


@pytest.fixture(scope="module")
def exact():
    readings = [reference.Reading(t, y, np.eye(2, 4), 9 * np.eye(2)) for t, y in enumerate(OFFSETS)]
    move = reference.kinematic(2, [0.5, 0.5])
    return reference.posterior(move, np.zeros(4), 1e12 * np.eye(4), readings, digits=50)


@pytest.mark.parametrize(
    "place", [(48, 11), (-17, 179.9999), (89.9998, 30), (-89.9999, -100), (0, 0)]
)
def test_a_short_track_is_smoothed_as_on_its_tangent_plane(place, exact):
    origin, axes = earth_centred(*place), north_and_east(*place)
    result = smooth(globe(), T, degrees(origin + OFFSETS @ axes))
    positions = (earth_centred(*result.mean[:, :2].T) - origin) @ axes.T
    velocities = [row[2:] @ north_and_east(*row[:2]) @ axes.T for row in result.mean]
    assert np.hstack([positions, velocities]) == pytest.approx(exact.mean, abs=2e-3)
    assert result.cov == pytest.approx(exact.cov, abs=2e-3)
    assert result.columns["speed"] == pytest.approx(np.hypot(*exact.mean[:, 2:].T), abs=2e-3)


def test_an_ocean_crossing_keeps_its_speed_and_course():
    t = np.arange(0, 40_000, 20.0)
    lon = (100 + np.degrees(250 * t / A) + 180) % 360 - 180
    result = smooth(globe(), t, np.column_stack([0 * t, lon]))
    assert result.columns["speed"] == pytest.approx(250, abs=1e-6)
    assert result.columns["course"] == pytest.approx(90, abs=1e-6)
    assert result.mean[:, 1] == pytest.approx(lon, abs=1e-9)


def test_a_prior_is_in_degrees_with_its_spread_in_metres():
    prior = {"prior": {"mean": [48, 11, 0, 0], "sd": [4, 4, 1, 1]}}
    fix = degrees(earth_centred(48, 11) + np.array([25, 0]) @ north_and_east(48, 11))
    result = smooth(globe(model=prior), [0], [fix])
    assert np.linalg.norm(earth_centred(*result.mean[0, :2]) - earth_centred(48, 11)) == (
        pytest.approx(16, abs=1e-4)
    )
    assert result.columns["lat_sd"] == pytest.approx(2.4)


def test_speed_and_course_fix_the_velocity_even_before_any_position():
    sensor = {"sd": [3, 3, 0.2, 2], "units": {"sog": "knots"}, "unknown": {"cog": -1}}
    config = globe(sensor, measures=FIX | {"speed": "sog", "course": "cog"})
    moving = {"sog": 10 * 3600 / 1852, "cog": 90}
    messages = [{"t": 0, **moving}, {"t": 1, "lat": 0, "lon": 0, **moving}]
    (before, first, last), stats = run(config, [*messages, {"t": 2, **moving, "cog": -1}])
    assert stats.used == 3
    for estimate in (before, first, last):
        assert (estimate["east_rate"], estimate["north_rate"]) == pytest.approx((10, 0), abs=1e-9)
    assert np.radians([before["lon"], last["lon"]]) * A == pytest.approx([-10, 10])
    assert last["east_rate_sd"] < 0.2 < first["north_rate_sd"] < 10 * np.radians(2)


def test_a_discounted_fix_on_another_continent_leaves_no_mark():
    track = degrees(earth_centred(50, -1) + np.outer(T, [3, 4]) @ north_and_east(50, -1))
    wild = track.copy()
    wild[6] = 20, 30
    result = smooth(globe({"tails": 4}), T, wild)
    assert np.abs(earth_centred(*result.mean[:, :2].T) - earth_centred(*track.T)).max() < 0.01


def test_a_position_off_the_globe_is_unreadable():
    _, stats = run(globe(), [{"t": 0, "lat": 91, "lon": 181}, {"t": 1, "lat": 1, "lon": 2}])
    assert (stats.used, stats.dropped) == (1, {"unreadable": 1})
