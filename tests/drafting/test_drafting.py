import numpy as np
import pytest

from streamsmooth import Config, Engine, Message, Table
from streamsmooth.discovery import Choices
from streamsmooth.drafting import infer_config
from tests.fitting.simulated import moving

T, X, Y = moving(1_500)


def inferred(items):
    """The config, which must be that of its text and use the log."""
    result = infer_config(items)
    assert Config.from_toml(result.text) == result.config
    engine = Engine(result.config)
    engine.feed(items)
    engine.finish()
    assert engine.stats.used > 0.99 * engine.stats.received
    return result.config


def test_smooth_motion_gets_constant_velocity():
    config = inferred([Table({"t": T, 'odd "name" [m]': Y})])
    assert (config.model.type, config.sensors[0].tails) == ("constant_velocity", None)
    assert (config.model.process_noise, config.sensors[0].sd) == pytest.approx((0.3, 2), rel=0.2)


@pytest.mark.parametrize("scale", [1e-6, 1e6])
def test_a_wandering_level_gets_a_random_walk_in_any_unit(scale):
    steps, noise = np.random.default_rng(0).normal(size=(2, 300))
    level = scale * (steps.cumsum() + 2 * noise)
    items = [Message(repr(float(y)), "home/tank", float(k)) for k, y in enumerate(level)]
    config = inferred(items)
    assert (config.model.type, config.sensors[0].topic) == ("random_walk", "home/tank")


def test_rare_wild_readings_get_a_gate():
    assert inferred([Table({"t": T, "x": Y + 1e4 * (T % 400 == 0)})]).sensors[0].gate


def test_a_noisy_drive_gets_heavy_tails_and_comes_out_better():
    truth = np.column_stack([X, moving(1_500, seed=1)[1]]) / 111_000
    fixes = truth + np.random.default_rng(2).standard_t(2.5, truth.shape) * 3 / 111_000
    table = Table({"t": T, "lat": fixes[:, 0], "lon": fixes[:, 1]})
    engine = Engine(config := inferred([table]))
    columns = engine.feed([table]).columns()
    errors = np.column_stack([columns["lat"], columns["lon"]]) - truth[: len(columns["t"])]
    assert (config.model.frame, config.sensors[0].tails) == ("wgs84", 4)
    assert errors.std() < 0.5 * (fixes - truth).std()


def test_a_track_keeps_its_height_and_that_has_its_own_noise():
    lat, lon = (moving(1_500, seed=seed)[2] / 111_000 for seed in (1, 2))
    height = np.where(T % 7 == 3, np.nan, 5 * Y)
    table = Table({"t": T, "lat": lat, "lon": lon, "Altitude (m)": height})
    config = inferred([table])
    assert [sensor.sd for sensor in config.sensors] == pytest.approx([2, 10], rel=0.2)
    alt = Engine(config).feed([table]).columns()["alt"]
    assert np.std(alt - 5 * X[: len(alt)]) < 6


def test_position_and_height_may_share_a_topic():
    fixes = [{"lat": y / 111_000, "lon": -y / 111_000, "alt": y} for y in Y[:200].tolist()]
    items = [Message(fix, "car/gps", float(k)) for k, fix in enumerate(fixes)]
    last = Engine(inferred(items)).feed(items).columns()
    assert last["lat_sd"][-1] < 3 and last["alt_sd"][-1] < 3


def test_a_log_whose_clock_stood_still_gets_a_warning():
    found = infer_config([Table({"t": 1.7e9 + np.arange(len(T)) // 750, "x": Y})])
    assert "only 2 distinct times" in found.summary[-1]


@pytest.mark.parametrize("y", [[1.0, 3.0, 2.0], [5.0] * 30])
def test_too_little_to_fit_gives_a_guess_and_says_so(y):
    result = infer_config([Table({"t": np.arange(len(y)), "level": y})])
    assert "guesses" in result.text and "guesses" in result.summary[-1]


def test_chosen_values_are_tracked_even_if_the_places_look_like_scans():
    x, y, heat = np.random.default_rng(0).normal(0, 0.1, (3, 180)) + 10 * (np.arange(180) % 3)
    table = Table({"t": np.arange(180) // 3, "x": x, "y": y, "heat": heat % 1})
    config = infer_config([table], choices=Choices(values=["heat"])).config
    assert (config.association, config.sensors[0].measures) == (None, {"heat": "heat"})


@pytest.mark.parametrize("length", [40, 300])
def test_a_logger_that_reboots_is_fitted_on_each_run_apart(length):
    t, y = np.tile(T[:length], 3), np.concatenate([Y[:length] + 5e3 * k for k in range(3)])
    result = infer_config([Table({"uptime_s": t, "v": y})])
    alone = inferred([Table({"uptime_s": T[:length], "v": Y[:length]})])
    assert result.config.sensors[0].sd == pytest.approx(alone.sensors[0].sd, rel=1e-2)
    assert "Warning" not in " ".join(result.summary)
