"""The inertial model's other aids. The tests share one shape of model, which has them all."""

import numpy as np
import pytest

from streamsmooth import smooth
from tests.globe import geodetic
from tests.inference.inertial.simulator import GPS, IMU, drive
from tests.inference.inertial.test_inertial import (
    FILTER,
    HEADING,
    WHOLE,
    assert_honest,
    config_of,
    distances,
    rms,
    sd_of,
)

POLAR, RATES = ("speed", "course", "alt_rate"), ("north_rate", "east_rate", "alt_rate")
AIDS = {
    "doppler": {"measures": dict(zip(POLAR, POLAR, strict=True)), "sd": [0.1, 0.5, 0.1]},
    "rates": {"measures": dict(zip(RATES, RATES, strict=True)), "sd": 0.1},
    "wheels": {"measures": {"wheel_speed": "wheel_speed"}, "sd": 0.05},
    "barometer": {"measures": {"pressure": "pressure"}, "sd": 5.0},
    "compass": {"measures": {"heading": "heading"}, "sd": 2.0},
}


def aided(car, *used, output=WHOLE, arm=(0, 0, 0), outage=(0, 0), **model):
    """A drive at 20 Hz through the config with every aid, of which only these have readings."""
    antenna = car.attitude.apply(arm)
    velocity = car.velocity + np.gradient(antenna, car.t, axis=0)
    speed, course = np.hypot(*velocity.T[:2]), np.degrees(np.arctan2(*velocity.T[1::-1]))
    height = geodetic(car.points)[2][:, None]
    truths = {
        "doppler": np.c_[speed, course, -velocity[:, 2]],
        "rates": velocity * [1, 1, -1],
        "wheels": 1.02 * car.speed[:, None],
        "barometer": 99_800 * (1 - height / 44_330) ** 5.255,
        "compass": car.angles[:, 2:],
    }
    del truths["doppler" if "rates" in used else "rates"]
    fixes, on_antenna = car.fixes(20, outage, lever_arm=arm), {"lever_arm": list(arm)}
    columns, sensors = [car.imu, fixes], [{"name": name, **AIDS[name]} for name in truths]
    for name, truth in truths.items():
        columns.append(
            car.random.normal(truth, AIDS[name]["sd"]) if name in used else truth * np.nan
        )
    columns[2][np.isnan(fixes[:, 0])], sensors[0] = np.nan, sensors[0] | on_antenna
    config = config_of(output, [IMU, GPS | on_antenna, *sensors], **{"no_slip": 1e3} | model)
    return smooth(config, car.t, np.hstack(columns))


@pytest.mark.parametrize("aid", ["doppler", "rates"])
def test_an_antenna_on_a_lever_arm(aid):
    car = drive(8, 90, 20)
    result = aided(car, aid, arm=(3.0, -1.0, -2.0))
    assert rms(distances(car, result)) < 0.6 and rms(car.errors(result.mean)[:, 3:5]) < 0.05
    assert_honest(car, result)


def test_wheels_that_do_not_slip_carry_the_filter_through_an_outage():
    car = drive(9, 130, 20, mount=(3, -4, 0))
    runs = {"output": FILTER, "outage": (90, 120)}
    plain, rolling = aided(car, **runs), aided(car, no_slip=0.05, **runs)
    wheels = aided(car, "wheels", no_slip=0.05, **runs)
    errors = [rms(distances(car, result, (90, 120))) for result in (wheels, rolling, plain)]
    assert errors == sorted(errors) and errors[0] < errors[2] / 4
    assert wheels.mean[-1, 15] == pytest.approx(1.02, abs=0.005)
    assert wheels.mean[-1, 16:] == pytest.approx([-4, 3], abs=0.7)
    assert_honest(car, wheels)
    assert_honest(car, rolling)


@pytest.mark.parametrize("no_slip", [0.05, 1e3])
def test_wheels_do_not_pass_for_a_compass_in_a_long_tunnel(no_slip):
    car = drive(1, 660, 20)
    assert_honest(car, aided(car, "wheels", output=FILTER, outage=(100, 600), no_slip=no_slip))


def test_on_a_straight_road_an_error_of_the_wheels_is_not_taken_for_a_slide():
    random, t = np.random.default_rng(0), np.arange(1500) / 100
    y = np.full((len(t), 15), np.nan)
    y[:, :6] = random.normal(0, [0.1] * 3 + [0.005] * 3, (len(t), 6))
    y[:, 0] += 2 * np.sin(t / 2)
    y[:, 2] -= 9.81
    north = 12 * t - 8 * np.sin(t / 2)
    y[::100, 6:9] = np.c_[48 + north / 111_200, random.normal(11, 2e-5, len(t)), 0 * t][::100]
    y[:, 12] = 12 - 4 * np.cos(t / 2) + 0.2 * np.sin(3 * t)
    aids = [{"name": name, **AIDS[name]} for name in AIDS if name != "rates"]
    result = smooth(config_of(FILTER, [IMU, GPS, *aids], no_slip=1e3), t, y)
    off_north = np.abs((result.mean[:, HEADING] + 180) % 360 - 180)
    assert np.nanmax(off_north / result.columns["heading_sd"]) < 4


def test_a_long_tunnel_is_bridged_from_both_ends():
    car = drive(2, 660, 20)
    result = aided(car, "wheels", outage=(100, 600), no_slip=0.05)
    assert np.abs(car.errors(result.mean) / sd_of(result))[:, :3].max() < 5


def test_wheels_and_a_compass_may_come_before_the_velocity_is_known():
    car = drive(3, 20, 20, parked=10)
    assert_honest(car, aided(car, "wheels", "compass", output=FILTER, no_slip=0.05))


def test_standing_still_holds_the_position_and_finds_the_gyroscope_bias():
    car = drive(10, 150, 20, parked=100)
    result = aided(car, output=FILTER, outage=(40, 100), standstill=0.05)
    assert distances(car, result, (40, 100)).max() < 2
    assert np.abs(car.errors(result.mean)[1900, 12:]).max() < 1e-3
    assert_honest(car, result)


def test_a_barometer_holds_the_height_and_a_compass_gives_the_heading_at_rest():
    car = drive(11, 130, 20, parked=30)
    result = aided(car, "barometer", "compass", output=FILTER, outage=(70, 130))
    errors = np.abs(car.errors(result.mean))
    assert errors[1400:, 2].max() < 2 and errors[40:, HEADING].max() < 2
    assert_honest(car, result)
