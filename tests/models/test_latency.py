"""A sensor with a latency gives what the same readings would, had they been stamped earlier."""

import numpy as np
import pytest

from streamsmooth import Config, Engine, smooth
from streamsmooth.errors import ConfigError
from streamsmooth.fitting import fit
from tests.helpers import FILTER, WHOLE, line_config, run, walk

T = 1.7e9 + np.arange(200) / 10
TRUTH = 5 * np.sin(T - T[0])


def pair(latency, output=WHOLE):
    sensors = [{"name": name, "measures": {"x": name}, "sd": 0.1} for name in "ab"]
    sensors[1]["latency"] = latency
    return Config.from_dict(line_config(output).to_dict() | {"sensors": sensors})


@pytest.mark.parametrize(("latency", "seconds"), [("250ms", 0.25), ("-1s", -1)])
def test_messages_and_long_lists_are_backdated(latency, seconds):
    config, readings = line_config(WHOLE, sensor={"latency": latency}), walk(40)
    expected = run(line_config(WHOLE), [r | {"t": r["t"] - seconds} for r in readings])[0]
    assert run(config, readings)[0] == run(config, [readings])[0] == expected


def test_a_row_splits_and_counts_once_in_messages_as_in_arrays():
    y = np.c_[TRUTH, 5 * np.sin(T - T[0] - 0.35)]
    estimates, stats = run(
        pair("350ms"), [{"t": t, "a": a, "b": b} for t, (a, b) in zip(T, y, strict=True)]
    )
    result = smooth(pair("350ms"), T, y)
    assert stats.used == 200 and len(estimates) == 400
    assert [estimate["x"] for estimate in estimates] == pytest.approx(result.mean[:, 0])
    assert result.mean[20:-20, 0] == pytest.approx(5 * np.sin(result.t - T[0])[20:-20], abs=0.02)


def test_a_long_latency_does_not_make_readings_too_late():
    _, stats = run(pair("5s", FILTER), [{"t": k // 2, "ab"[k % 2]: 1.0} for k in range(40)])
    assert stats.used == 40


@pytest.mark.parametrize("seconds", [0.93, -0.2])
def test_fit_finds_it(seconds):
    y = np.random.default_rng(0).normal(np.c_[TRUTH, 5 * np.sin(T - T[0] - seconds)], 0.1)
    fitted = fit(pair("0s"), {"one": (T, y)}).applied_to(pair("0s"))
    assert float(fitted.sensors[1].latency[:-1]) == pytest.approx(seconds, abs=0.01)


@pytest.mark.parametrize("latency", ["3 steps", 0.9, "soon"])
def test_it_must_be_a_time(latency):
    with pytest.raises(ConfigError, match=r"sensors\[1\].latency"):
        Engine(pair(latency))
