"""Logs of fixes with no config, on simulated drives whose truth is known."""

import numpy as np
import pytest
from scipy.signal import lfilter

from streamsmooth import Config, Engine, Table
from streamsmooth.drafting import infer_config
from tests.admission.test_track_recovery import METRES, drive

T = np.arange(900.0)


def road(seed=0):
    """Position and velocity (900, 2), north and east, of a car whose acceleration is white."""
    kicks = np.random.default_rng(seed).normal(0, 0.5 / np.sqrt(10), (9_000, 2))
    velocity = np.array([10, 5]) + kicks.cumsum(axis=0)
    return (velocity.cumsum(axis=0) / 10)[::10], velocity[::10]


def noise(sd, seconds=0, seed=1):
    """White, or lasting for about so many seconds."""
    kept = np.exp(-1 / seconds) if seconds else 0.0
    draws = np.random.default_rng(seed).normal(size=(900, 2))
    return sd * lfilter([np.sqrt(1 - kept**2)], [1, -kept], draws, axis=0)


def replayed(truth, fixes, **fields):
    """The drafted config, each estimate's error in metres, and its published sd."""
    lat, lon = (fixes / METRES + [0.3, 10]).T
    table = Table({"t": 1.7e9 + T, "lat": lat, "lon": lon, **fields})
    inferred = infer_config([table])
    assert Config.from_toml(inferred.text) == inferred.config
    engine = Engine(inferred.config)
    estimates = engine.feed([table]).maps() + engine.flush()
    assert len(estimates) == 900
    found = np.array([[e["lat"] - 0.3, e["lon"] - 10, e["lat_sd"]] for e in estimates], float)
    return inferred.config, np.hypot(*(found[:, :2] * METRES - truth).T), found[:, 2]


def rms(errors):
    return np.sqrt(np.sum(np.square(errors)) / 900)


def polar(velocity, unit=1.0):
    course = np.degrees(np.arctan2(velocity[:, 1], velocity[:, 0])) % 360
    return {"speed": np.hypot(*velocity.T) / unit, "course": course}


@pytest.mark.parametrize(
    ("trouble", "size"),
    [("first", 1e4), ("first", 5e5), ("second", 1e4), ("jump", 2e4), ("turn", 250)],
)
def test_the_track_is_not_lost(trouble, size):
    _, errors, _ = replayed(*drive(trouble, size))
    assert np.count_nonzero(~(errors < 50)) <= 2
    assert np.median(errors) < 5


def test_a_lasting_error_is_covered_and_the_track_is_no_worse_than_raw():
    (truth, _), offsets = road(), noise(1.3, seconds=100)
    config, errors, sd = replayed(truth, truth + offsets)
    assert rms(errors) < 1.02 * rms(offsets)
    assert np.mean(errors < 2.45 * sd) > 0.95 and np.median(2.45 * sd) < 4.5
    assert config.sensors[0].systematic == 1.7


@pytest.mark.parametrize(("unit", "units"), [(1.0, {}), (1852 / 3600, {"speed": "knots"})])
def test_a_good_velocity_is_used_in_whatever_unit(unit, units):
    truth, velocity = road()
    fields, fixes = polar(velocity + noise(0.1, seed=2), unit), truth + noise(4)
    fields["speed"][::50] = -1
    config, errors, _ = replayed(truth, fixes, **fields)
    assert config.sensors[1].units == units
    assert rms(errors) < 0.6 * rms(replayed(truth, fixes)[1])


def test_a_velocity_carries_the_track_through_reflections():
    truth, velocity = road()
    offsets = noise(0.4) + np.where(T % 60 < 8, 8, 0.5)[:, None] * noise(1, seconds=3, seed=4)
    north, east = (velocity + noise(0.1, seed=2)).T
    _, errors, _ = replayed(truth, truth + offsets, vn=north, ve=east)
    assert rms(errors) < 0.4 * rms(offsets)


@pytest.mark.parametrize("fault", ["filtered fixes", "another velocity"])
def test_a_velocity_that_adds_nothing_is_left_out(fault):
    truth, velocity = road()
    if fault == "filtered fixes":
        fixes, velocity = truth + noise(1, seconds=200), velocity + noise(0.3, seconds=5, seed=2)
    else:
        fixes, velocity = truth + noise(4), road(seed=5)[1]
    config, _, _ = replayed(truth, fixes, **polar(velocity))
    assert [sensor.name for sensor in config.sensors] == ["position"]


@pytest.mark.parametrize("field", ["hdop", "Horizontal Accuracy (m)"])
def test_a_rating_weighs_the_fixes_only_if_it_tells_their_noise(field):
    truth, ratings = road()[0], np.random.default_rng(3).choice([1.0, 1.2, 9.0], 900)
    fixes = truth + noise(2) * ratings[:, None]
    config, errors, _ = replayed(truth, fixes, **{field: ratings})
    assert (config.sensors[0].sd, config.sensors[0].sd_scale) == (field, pytest.approx(2, rel=0.2))
    assert rms(errors) < 0.85 * rms(replayed(truth, fixes)[1])
    assert replayed(truth, fixes, **{field: ratings[::-1]})[0].sensors[0].sd_scale is None


@pytest.mark.parametrize(
    ("field", "fixed", "single"), [("quality", 4, 1), ("h_acc", 0.03, 2.5)], ids=["NMEA", "stated"]
)
def test_rtk_gets_narrow_bars_until_it_drops_out(field, fixed, single):
    truth, is_fixed = road()[0], T < 700
    fixes = truth + noise(1, seconds=60) * np.where(is_fixed, 0.015, 1.2)[:, None]
    _, errors, sd = replayed(truth, fixes, **{field: np.where(is_fixed, fixed, single)})
    assert np.median(sd[is_fixed]) < 0.06 and rms(errors[:690]) < 1.02 * rms((fixes - truth)[:690])
    assert np.mean((errors < 2.45 * sd)[is_fixed]) > 0.9
    assert np.mean((errors < 2.45 * sd)[~is_fixed]) > 0.9


def test_a_claim_of_rtk_is_not_believed_of_fixes_that_scatter():
    truth = road()[0]
    config, errors, sd = replayed(truth, truth + noise(3), quality=np.full(900, 4))
    assert config.sensors[0].sd == pytest.approx(3, rel=0.15)
    assert np.mean(errors < 2.45 * sd) > 0.95


def test_an_accuracy_in_millimetres_is_taken_as_such():
    truth = road()[0]
    _, _, sd = replayed(truth, truth + noise(1, seconds=60), hAcc=np.full(900, 4_530))
    assert np.median(sd) == pytest.approx(3, rel=0.05)
