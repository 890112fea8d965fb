"""The inertial model on simulated drives, with an IMU and fixes."""

import numpy as np
import pytest

from streamsmooth import Config, Engine, smooth
from streamsmooth.errors import ConfigError
from streamsmooth.models.inertial import inertial_system
from tests.inference.inertial.simulator import GPS, IMU, INPUTS, MODEL, drive

FILTER, WHOLE = {"smoother": "filter"}, {"smoother": "fixed_interval"}
ROLL, HEADING = 6, 8


def config_of(output=WHOLE, sensors=(IMU, GPS), **model):
    tables = {"model": MODEL | model, "sensors": [*sensors], "outputs": [{"name": "o", **output}]}
    return Config.from_dict(tables)


def sd_of(result):
    return np.column_stack([result.columns[f"{state}_sd"] for state in result.states[:15]])


def distances(car, result, span=(0, np.inf)):
    during = (span[0] <= car.t) & (car.t < span[1])
    return np.hypot(*car.errors(result.mean)[during, :2].T)


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def assert_honest(car, result, most=5):
    assert np.nanmax(np.abs(car.errors(result.mean) / sd_of(result))) < most


def test_a_minute_of_delay_bridges_an_outage_with_honest_error_bars():
    """experiments/outage.py does the same at 100 Hz, over 50 seeds."""
    config, errors, squares = config_of({"smoother": "fixed_lag", "delay": "60s"}), [], []
    for seed in range(12):
        car = drive(seed, rate=20)
        result = smooth(config, car.t, np.c_[car.imu, car.fixes(20, (90, 120))])
        errors.append(
            [rms(distances(car, result, (90, 120))), rms(car.errors(result.mean)[1200:, HEADING])]
        )
        squares.append(np.mean((car.errors(result.mean) / sd_of(result)) ** 2, axis=0))
    assert rms(np.array(errors)[:, 0]) < 3 and np.max(errors, axis=0)[1] < 2
    assert np.min(np.mean(squares, axis=0)) > 0.5 and np.max(np.mean(squares, axis=0)) < 1.7


def test_a_fine_imu_coasts_for_minutes_so_the_earth_is_modelled_rightly():
    fine = {"accelerometer": (1e-4, 1e-4), "gyroscope": (1e-6, 1e-7)}
    model = {key: {"noise": n, "bias": b, "time": "1h"} for key, (n, b) in fine.items()}
    car = drive(1, 420, parked=120, model=model)
    result = smooth(config_of(FILTER, **model), car.t, np.c_[car.imu, car.fixes(outage=(240, 420))])
    assert distances(car, result).max() < 20  # Coriolis alone would make 25
    assert_honest(car, result)


def test_at_rest_it_levels_itself_and_has_positions_but_no_heading():
    car = drive(2, 600, 10, parked=540, mount=(0, 30, 150))
    y = np.c_[car.imu, car.fixes(10)]
    live, whole = (smooth(config_of(output), car.t, y) for output in (FILTER, WHOLE))
    assert np.isnan(live.mean[:5400, HEADING]).all() and np.isfinite(live.mean[-1]).all()
    assert np.isfinite(live.mean[:, [0, 1, 2, ROLL]]).all()
    assert np.abs(car.errors(live.mean)[600:5400, ROLL : ROLL + 2]).max() < 2.5
    assert np.isfinite(whole.mean[5200:]).all()  # the drive tells how it was parked
    assert_honest(car, live)
    assert_honest(car, whole)


def test_a_heading_that_a_long_stop_has_lost_is_found_again():
    car = drive(3, 900, 10, parked=800)
    compass = np.where(car.t < 1, car.angles[:, 2], np.nan)
    gps = GPS | {"measures": {"lat": "lat", "lon": "lon", "heading": "heading"}}
    result = smooth(
        config_of(FILTER, [IMU, gps]), car.t, np.c_[car.imu, car.fixes(10)[:, :2], compass]
    )
    assert np.isfinite(result.mean[[0, -1], HEADING]).all() and np.isnan(result.mean[7900, HEADING])
    assert np.isnan(result.mean[:, 2]).all()  # nothing has measured the height
    assert_honest(car, result)


@pytest.mark.parametrize("output", [FILTER, WHOLE])
@pytest.mark.parametrize(("seed", "minutes"), [(7, 5), (8, 5), (1, 20), (6, 20)])
def test_the_error_bars_hold_through_a_long_outage_and_it_recovers(seed, minutes, output):
    car = drive(seed, 60 * minutes + 200, 5)
    y = np.c_[car.imu, car.fixes(5, (100, 100 + 60 * minutes))]
    result = smooth(config_of(output), car.t, y)
    assert np.isfinite(result.mean[-300:]).all()
    assert_honest(car, result)


def test_the_next_day_it_may_be_anywhere():
    first, second = drive(1, 40, 10), drive(2, 40, 10, start=(40.4, -3.7))
    y = np.vstack([np.c_[car.imu, car.fixes(10)] for car in (first, second)])
    y[400:415, 6:] = np.nan
    result = smooth(config_of(), np.r_[first.t, second.t + 86_400], y)
    for car, mean in zip((first, second), np.split(result.mean, 2), strict=True):
        assert np.abs(car.errors(mean)[:, :2]).max() < 6


@pytest.mark.parametrize(
    ("column", "scale", "notice"),
    [(slice(0, 3), 0.102, "imu_not_in_m_s2"), (2, 1e6, "imu_out_of_range")],
)
def test_an_impossible_imu_is_reported(column, scale, notice):
    car, engine = drive(0, 1, 10), Engine(config_of())
    car.imu[:, column] *= scale
    engine.push(
        [dict(zip(("t", *INPUTS), row, strict=True)) for row in np.c_[car.t, car.imu].tolist()]
    )
    assert notice in str(engine.events)


@pytest.mark.parametrize("start", [(89.999, 0.0), (-35.0, 179.999)])
def test_a_pole_and_the_date_line_need_no_care(start):
    car = drive(4, 90, 20, start=start)
    result = smooth(config_of(), car.t, np.c_[car.imu, car.fixes(20)])
    assert distances(car, result).max() < 3


@pytest.mark.parametrize(
    ("columns", "span"),
    [
        (slice(6, 9), (0, 20)),
        (slice(0, 6), (0, 20)),
        (slice(0, 6), (60, 61)),
        (slice(0, 6), (50, 80)),
    ],
)
def test_either_sensor_may_start_late_and_the_imu_may_drop_out(columns, span):
    car = drive(5, 140, 20)
    y = np.c_[car.imu, car.fixes(20)]
    y[(span[0] <= car.t) & (car.t < span[1]), columns] = np.nan
    result = smooth(config_of(WHOLE | {"grid": "50ms"}), car.t, y)
    assert np.isfinite(result.mean[:, :2]).all() and np.isfinite(result.mean[-600:]).all()
    assert_honest(car, result)


def test_other_axes_and_units_give_the_same_track():
    car = drive(6, 40, 20)
    y = np.c_[car.imu, car.fixes(20)]
    usual = smooth(config_of(sensors=[IMU, GPS | {"lever_arm": [1, 0.5, -1]}]), car.t, y)
    y[:, :6] *= np.tile([1, -1, -1], 2) / np.repeat([9.80665, np.pi / 180], 3)
    units = dict(zip(INPUTS, ["g"] * 3 + ["deg/s"] * 3, strict=True))
    sensors = [IMU | {"units": units}, GPS | {"lever_arm": [1, -0.5, 1]}]
    engine = Engine(config_of(sensors=sensors, axes=["forward", "left", "up"]))
    engine.push(
        [
            dict(zip(("t", *INPUTS, "lat", "lon", "alt"), row, strict=True))
            for row in np.c_[car.t, y].tolist()
        ]
    )
    other = np.array([[estimate[state] for state in usual.states] for estimate in engine.flush()])
    np.testing.assert_allclose(other * ([1] * 9 + [1, -1, -1] * 2), usual.mean, atol=1e-6)


def test_a_fix_may_state_its_noise_as_a_multiple():
    system = inertial_system(config_of(sensors=[IMU, GPS | {"sd": "hdop", "sd_scale": 3.0}]))
    assert system.aids[1].noise.cov.diagonal().tolist() == [9, 9, 9]


@pytest.mark.parametrize("guard", [{"gate": 0.9999}, {"tails": 4}])
def test_wild_fixes_do_no_harm_before_or_after_alignment(guard):
    car = drive(7, 90, 20)
    y = np.c_[car.imu, car.fixes(20)]
    y[[160, 280, 1400], 6] += [0.001, -40, 0.0005]
    result = smooth(config_of(sensors=[IMU, GPS | guard]), car.t, y)
    assert distances(car, result).max() < 3
    assert_honest(car, result)


@pytest.mark.parametrize(
    ("sensors", "model", "message"),
    [
        ([GPS], {}, "must supply ax"),
        ([IMU, GPS], {"gyroscope": None}, "model.gyroscope: is missing"),
        ([IMU, GPS], {"axes": ["forward", "left", "down"]}, "right-handed"),
        ([IMU, GPS], {"process_noise": 1.0}, "does not apply"),
        ([IMU, GPS], {"no_slip": 0.0}, "above 0"),
        ([IMU | {"units": {"gz": "degrees"}}, GPS], {}, 'no unit for gz. Give "rad/s" or "deg/s"'),
        ([IMU, GPS | {"measures": {"lat": "lat"}}], {}, "Give both"),
        ([IMU, GPS | {"measures": {"wheelspeed": "v"}}], {}, 'mean "wheel_speed"'),
        ([IMU, GPS | {"lever_arm": [1.0]}], {}, "a list of 3"),
        ([IMU | {"lever_arm": [1, 0, 0]}, GPS], {}, "lever_arm: does not apply to an IMU"),
        ([IMU | {"sd": 0.1}, GPS], {}, r"noise and bias are in \[model\]"),
    ],
)
def test_mistakes(sensors, model, message):
    with pytest.raises(ConfigError, match=message):
        Engine(config_of(sensors=sensors, **model))
