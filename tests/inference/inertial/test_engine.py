"""The inertial row of docs/support.md, and the other things that the engine gives every model."""

from pathlib import Path

import numpy as np
import pytest

from streamsmooth import Engine, Message
from streamsmooth.errors import ConfigError
from streamsmooth.fitting import fit
from streamsmooth.view.report import Report
from tests.helpers import run
from tests.inference.inertial.simulator import GPS, IMU, INPUTS, drive
from tests.inference.inertial.test_inertial import FILTER, WHOLE, config_of
from tests.test_support import cells

CAR = drive(0, 50, 10, parked=0)  # it finds its heading about halfway
FIXES = CAR.fixes(10)
SAMPLES = [dict(zip(("t", *INPUTS), row, strict=True)) for row in np.c_[CAR.t, CAR.imu].tolist()]
READINGS = [
    sample | ({} if np.isnan(lat) else {"lat": lat, "lon": lon, "alt": alt})
    for sample, (lat, lon, alt) in zip(SAMPLES, FIXES.tolist(), strict=True)
]
LAG = {"smoother": "fixed_lag", "delay": "20s"}


def numbers(estimate):
    return {key: value for key, value in estimate.items() if key not in ("output", "final")}


def test_the_row_claims_what_is_tried_here():
    claims = {feature: works for family, feature, works in cells() if family == "inertial"}
    assert [feature for feature, works in claims.items() if works != "yes"] == ["residuals"]
    with pytest.raises(ConfigError, match="residuals"):
        Engine(config_of(LAG | {"residuals": True}))


@pytest.mark.parametrize(
    "output",
    [
        FILTER,
        LAG,
        {"smoother": "fixed_point", "at": 5, "duration": "40s"},
        {"smoother": "intermittent", "every": "7s", "span": "21s"},
    ],
)
def test_each_smoother_gives_the_posterior_so_far(output):
    estimates, whole = run(config_of(output), READINGS)[0], Engine(config_of(WHOLE))
    for estimate in estimates[:: len(estimates) // 8]:
        whole.push(READINGS[: round(10 * estimate["as_of"]) + 1])
        expected = whole.flush()[round(10 * estimate["t"])]
        assert numbers(estimate) == pytest.approx(numbers(expected), abs=1e-5)


def test_late_fixes_are_put_in_their_place():
    fixes = [{k: r[k] for k in ("t", "lat", "lon", "alt")} for r in READINGS if "lat" in r]
    config = config_of(LAG | {"grid": "1s"})
    prompt, late = (
        run(config, sorted(SAMPLES + fixes, key=lambda r: r["t"] + delay * ("lat" in r)))[0]
        for delay in (0.0, 0.85)
    )
    assert late[-15:] == [pytest.approx(estimate, abs=1e-6) for estimate in prompt[-15:]]


@pytest.mark.parametrize("cut", [70, 420])
def test_a_snapshot_goes_on_where_it_left_off(cut):
    first, second = Engine(config_of(LAG)), Engine(config_of(LAG))
    first.push(READINGS[:cut])
    second.restore(first.snapshot())
    rest = READINGS[cut:]
    assert second.push(rest) + second.flush() == first.push(rest) + first.flush()


def test_a_grid_between_the_samples_leaves_the_track_alone():
    steps, grid = (run(config_of(WHOLE | keys), READINGS)[0] for keys in ({}, {"grid": "25ms"}))
    for key, tolerance in (("lat", 2e-7), ("heading", 0.2)):
        assert [e[key] for e in grid[::4]] == pytest.approx([e[key] for e in steps], abs=tolerance)


def test_a_punctual_grid_coasts_through_a_silence():
    engine = Engine(config_of(FILTER | {"grid": "1s", "punctual": True}))
    for reading in READINGS:
        engine.push(reading, now=reading["t"])
    predictions = engine.advance(53.5)
    assert [estimate["t"] for estimate in predictions] == [50, 51, 52, 53]
    assert predictions[-1]["speed"] == pytest.approx(CAR.speed[-1], abs=1)
    assert predictions[-1]["lat_sd"] > 2 * predictions[0]["lat_sd"]


def test_a_bias_of_the_fixes_widens_the_error_bars():
    biased = GPS | {"bias": {"sd": [0.0, 0.0, 5.0], "time": "10m"}}
    estimate = run(config_of(sensors=[IMU, biased]), READINGS)[0][250]
    assert estimate["alt_sd"] > 4.5 > 5 * estimate["lat_sd"]


def test_fit_finds_the_noise_and_the_latency():
    y = np.c_[CAR.imu, np.roll(drive(0, 50, 10, parked=0).fixes(1, sd=(0.1,) * 3), 4, axis=0)][4:]
    guess = config_of(sensors=[IMU, GPS | {"sd": 0.3, "latency": "0s"}])
    fitted = fit(guess, {"car": (CAR.t[4:], y)}, keep=["model.accelerometer"]).applied_to(guess)
    assert float(fitted.sensors[1].latency[:-1]) == pytest.approx(0.4, abs=0.05)
    assert fitted.sensors[1].sd == pytest.approx(0.1, rel=0.1)
    assert 2e-4 < fitted.model.gyroscope.noise < 1e-3


def test_the_report_shows_attitude_and_biases(tmp_path):
    engine = Engine(config_of(LAG))
    page = Report(engine, title="A drive")
    engine.feed([Message(READINGS)])
    engine.finish()
    page.write(path := str(tmp_path / "report.html"))
    assert all(state in Path(path).read_text() for state in ("heading", "gz_bias"))
