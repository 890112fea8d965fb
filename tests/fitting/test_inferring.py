import numpy as np
import pytest

from streamsmooth import Config, Engine, Message, Table
from streamsmooth.fitting import infer_config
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


@pytest.mark.parametrize("y", [[1.0, 3.0, 2.0], [5.0] * 30])
def test_too_little_to_fit_gives_a_guess_and_says_so(y):
    result = infer_config([Table({"t": np.arange(len(y)), "level": y})])
    assert "guesses" in result.text and "guesses" in result.summary[-1]
