"""Nonlinear sensors on built-in models, with no prior. The flat cases share one shape of model."""

import numpy as np
import pytest

from streamsmooth import Config, Engine, smooth
from streamsmooth.errors import ConfigError
from streamsmooth.inference.nonlinear.system import general_system
from tests.globe import ecef, geodetic, local_axes
from tests.helpers import run

PLANE = {"type": "constant_velocity", "axes": ["x", "y"], "process_noise": 0.05}
GLOBE = PLANE | {"frame": "wgs84", "axes": ["lat", "lon"]}
CARRIED = {"position": ["site_x", "site_y"]}
RADAR = {"type": "range_bearing", "fields": ["range", "bearing"], "sd": [5.0, 0.5]}
RADAR |= {"parameters": {"heading": "heading"}}
RANGE = {"type": "range", "fields": ["range"], "sd": 0.1, "parameters": CARRIED}
BEARING = {"type": "bearing", "fields": ["bearing"], "sd": 0.3, "parameters": CARRIED}
ANCHORS = np.array([[0.0, 0.0], [30.0, 0.0], [30.0, 20.0], [0.0, 20.0]])


def config_of(*sensors, model=PLANE, smoother="fixed_interval", **tables):
    named = [{"name": f"s{i}", **sensor} for i, sensor in enumerate(sensors)]
    outputs = [{"name": "o", "smoother": smoother}]
    return Config.from_dict({"model": model, "sensors": named, "outputs": outputs, **tables})


def wander(random, start, speed, count=100, dt=1.0):
    """Positions under the model, integrated in small steps."""
    kicks = random.normal(0, np.sqrt(0.05 * dt / 20), (20 * count, 2))
    velocity = random.normal(0, speed, 2) + kicks.cumsum(axis=0)
    return dt * np.arange(count), start + (velocity.cumsum(axis=0) * dt / 20)[::20]


def polar(offsets):
    return np.hypot(*offsets.T), np.degrees(np.arctan2(*offsets.T))


def score(result, truth):
    """The RMS error, and the mean squared error in stated sd, which should be 2."""
    error = result.mean[:, :2] - truth
    squared = np.einsum("ni,nij,nj->n", error, np.linalg.inv(result.cov[:, :2, :2]), error)
    return np.sqrt((error**2).sum(axis=1).mean()), squared.mean()


def radar_run(seed):
    random = np.random.default_rng(seed)
    direction = random.uniform(0, 2 * np.pi)
    start = random.uniform(2e3, 5e3) * np.array([np.sin(direction), np.cos(direction)])
    (t, truth), heading = wander(random, start, 8.0), random.uniform(0, 360, 100)
    distance, bearing = polar(truth)
    y = np.column_stack(
        [random.normal(distance, 5), random.normal(bearing - heading, 0.5), heading]
    )
    return t, y, truth


def ranging_run(seed, origin=(0.0, 0.0), anchors=ANCHORS):
    random = np.random.default_rng(seed)
    t, truth = wander(random, random.uniform(5, 15, 2) + origin, 0.5, dt=0.1)
    sites = np.resize(anchors + origin, (100, 2))
    return t, np.column_stack([random.normal(polar(truth - sites)[0], 0.1), sites]), truth


def test_a_radar_starts_on_any_bearing():
    runs = map(radar_run, range(40))
    errors, squared = np.array([score(smooth(config_of(RADAR), t, y), x) for t, y, x in runs]).T
    assert errors.max() < 20
    assert 1.6 < squared.mean() < 2.5


def test_one_scan_gives_the_position_and_two_the_velocity():
    y = [[3000.0, 90.0, 0.0], [3010.0, 90.0, 0.0]]
    result = smooth(config_of(RADAR, smoother="filter"), [0, 2], y)
    expected = [[3000, 0, np.nan, np.nan], [3010, 0, 5, 0]]
    np.testing.assert_allclose(result.mean, expected, atol=0.05)
    sd = [result.columns[key][0] for key in ("x_sd", "y_sd")]
    assert sd == pytest.approx([5, 3000 * np.radians(0.5)], rel=0.01)


@pytest.mark.parametrize("origin", [(0.0, 0.0), (4.1e5, 5.6e6)])
def test_one_range_at_a_time_starts_a_track(origin):
    runs = (ranging_run(seed, origin) for seed in range(20))
    errors, squared = np.array([score(smooth(config_of(RANGE), t, y), x) for t, y, x in runs]).T
    assert errors.max() < 0.1
    assert 1.5 < squared.mean() < 2.6


def test_anchors_in_a_line_leave_two_answers_and_none_is_published():
    t, y, _ = ranging_run(0, anchors=ANCHORS[:2])
    assert np.isnan(smooth(config_of(RANGE), t, y).mean).all()


def test_bearings_from_two_sites_cross_and_from_one_they_do_not():
    random = np.random.default_rng(1)
    t, truth = wander(random, [1500.0, 2500.0], 5.0)
    results = []
    for places in ([[0.0, 0.0], [3000.0, 0.0]], [[0.0, 0.0]]):
        sites = np.resize(places, (100, 2))
        y = np.column_stack([random.normal(polar(truth - sites)[1], 0.3), sites])
        results.append(smooth(config_of(BEARING), t, y))
    assert score(results[0], truth)[0] < 15
    assert np.isnan(results[1].mean).all()


@pytest.mark.parametrize("method", ["unscented", "iterated"])
def test_a_plugin_takes_its_parameters_from_the_reading(tmp_path, method):
    path = tmp_path / "anchor.py"
    path.write_text(
        'import math\nparameters = {"position": [0.0, 0.0], "gain": 1.0}\n'
        "def measure(x, y, gain, position):\n"
        "    return gain * math.hypot(x - position[0], y - position[1])\n"
    )
    t, y, _ = ranging_run(3)
    y[40, 1] = np.nan  # a range from nowhere says nothing
    own, shipped = (
        smooth(config_of(RANGE | {"type": kind}, inference={"method": method}), t, y).mean
        for kind in (str(path), "range")
    )
    np.testing.assert_allclose(own, shipped, atol=1e-6)


@pytest.mark.parametrize(
    "axes", [["x", "y", "z"], ["x", "y", "height"], ["north", "east", "down"], ["z", "y", "x"]]
)
@pytest.mark.parametrize(("position", "distance"), [([1, 2, 3], 7), (None, 115**0.5)])
def test_a_slant_range_counts_the_third_axis_by_any_name(axes, position, distance):
    sensor = RANGE | {"parameters": {"position": position} if position else {}}
    system = general_system(config_of(sensor, model=PLANE | {"axes": axes}))
    target = np.array([[3.0, 5.0, 9.0, 0.0, 0.0, 0.0]]).T
    assert system.observations[0].measure(target).item() == pytest.approx(distance)


def test_the_kalman_filter_refuses_a_nonlinear_sensor_and_names_another_method():
    with pytest.raises(ConfigError, match=r"inference\.method: .* Use .unscented."):
        Engine(config_of(RADAR, inference={"method": "kalman"}))


def test_a_reading_without_its_parameter_is_counted():
    _, stats = run(config_of(RANGE), [{"t": 0, "range": 3.0, "site_x": 1.0}])
    assert stats.dropped == {"unreadable": 1}


def test_held_readings_outlive_a_restart_and_a_late_one():
    t, y, _ = ranging_run(4)
    readings = [
        dict(zip(("t", "range", "site_x", "site_y"), row, strict=True)) for row in np.c_[t, y]
    ]
    first, second = Engine(config_of(RANGE)), Engine(config_of(RANGE))
    first.push([readings[0], readings[2], readings[1]])
    second.restore(first.snapshot())
    assert second.push(readings[3:]) + second.flush() == run(config_of(RANGE), readings)[0]


@pytest.mark.parametrize("site", [(50.8, -1.1), (-16.5, 179.99), (89.9, 20.0)])
def test_a_radar_and_a_receiver_track_one_ship(site):
    random = np.random.default_rng(2)
    t, offsets = wander(random, [9000.0, -7000.0], 5.0)
    (east, north, _), mast = local_axes(*site), ecef(*site, 30.0)
    lat, lon, _ = geodetic(mast + offsets @ [east, north])
    ship = ecef(lat, lon, 0.0)
    bearing = np.degrees(np.arctan2((ship - mast) @ east, (ship - mast) @ north))
    echoes = random.normal(np.c_[np.linalg.norm(ship - mast, axis=1), bearing], [5, 0.1])
    fixes = np.array(geodetic(ship + random.normal(0, 3, ship.shape))[:2]).T
    fixes[:50] = np.nan
    radar = RADAR | {"sd": [5, 0.1], "parameters": {"position": [*site, 30.0]}}
    receiver = {"measures": {"lat": "lat", "lon": "lon"}, "sd": 3.0}
    result = smooth(config_of(radar, receiver, model=GLOBE), t, np.c_[echoes, fixes])
    error = np.linalg.norm(ecef(*result.mean[:, :2].T, 0.0) - ship, axis=1)
    assert error[:50].max() < 20 and error[55:].max() < 4
    assert (error < 3 * np.hypot(result.columns["lat_sd"], result.columns["lon_sd"])).all()


@pytest.mark.parametrize(
    ("model", "change", "message"),
    [
        (PLANE, {"fields": ["range"]}, "each of: range, bearing"),
        (PLANE, {"parameters": {"place": [0, 0]}}, 'no parameter "place"'),
        (PLANE, {"parameters": {"position": [0]}}, "list of 2 or 3"),
        (PLANE, {"type": "range_baering"}, 'mean "range_bearing"'),
        (PLANE | {"axes": ["x"]}, {}, "states x and y"),
        (GLOBE, {}, "position: is missing"),
        (GLOBE, {"parameters": {"position": [120, 30]}}, "latitude beyond 90"),
    ],
)
def test_mistakes(model, change, message):
    with pytest.raises(ConfigError, match=message):
        Engine(config_of(RADAR | change, model=model))
