import numpy as np
import pytest

from streamsmooth import Config, Engine, Message, Table, smooth
from tests.helpers import FILTER, LAG, WHOLE, line_config, run, walk

GATE = {"gate": 0.9999}


@pytest.mark.parametrize("extra", [{}, {"tails": 4}])
@pytest.mark.parametrize("t", [19.5, 17.5], ids=["in order", "late"])
def test_a_gated_spike_is_no_step(t, extra):
    readings, config = walk(30), line_config(sensor=GATE | extra)
    estimates, stats = run(config, [*readings[:20], {"t": t, "x": 400}, *readings[20:]])
    assert estimates == run(line_config(sensor=extra), readings)[0]
    assert stats.dropped == {"outlier": 1}


@pytest.mark.parametrize("model", [{}, {"prior": {"mean": [4_000, 0], "sd": 1}}])
def test_a_wild_first_reading_does_not_lock_the_stream_out(model):
    readings = [{"t": t, "x": 20 if t else 4_000} for t in range(20)]
    estimates, stats = run(line_config(sensor=GATE, model=model), readings)
    assert [e["x"] for e in estimates[2:]] == pytest.approx([20] * 18)
    assert stats.used == 20


def test_after_a_real_jump_the_stream_starts_anew_from_the_rejections():
    before, after = walk(20), [r | {"x": r["x"] + 900} for r in walk(20, start=20)]
    estimates, stats = run(line_config(sensor=GATE), before + after)
    assert estimates == run(line_config(), before)[0] + run(line_config(), after)[0]
    assert stats.dropped == {}


def test_rejections_that_disagree_stay_outliers():
    junk = [{"t": 20 + k / 10, "x": 500 * (-1) ** k * (k + 1)} for k in range(9)]
    readings = walk(30)
    estimates, stats = run(line_config(sensor=GATE), readings[:21] + junk + readings[21:])
    assert estimates == run(line_config(), readings)[0]
    assert stats.dropped == {"outlier": 9}


def test_a_rejection_at_the_very_end_is_counted():
    _, stats = run(line_config(sensor=GATE), [*walk(9), {"t": 9, "x": 400}])
    assert (stats.received, stats.dropped, stats.waiting) == (10, {"outlier": 1}, 0)


def in_steps(output):
    model = {"type": "linear", "states": ["x", "x_rate"], "transition": [[1, 1], [0, 1]]}
    tables = line_config(output, sensor=GATE).to_dict()
    return Config.from_dict(tables | {"model": model | {"noise": [[0.1, 0], [0, 0.01]]}})


def smoothed(config, x):
    result = smooth(config, np.arange(len(x)), x)
    return np.column_stack([result.t, result.mean])


@pytest.mark.parametrize("output", [FILTER, LAG, WHOLE])
def test_in_a_model_that_counts_steps_a_gated_spike_is_a_gap(output):
    wild, absent = np.tile([reading["x"] for reading in walk(30)], (2, 1))
    wild[20], absent[20] = 400, np.nan
    found = smoothed(in_steps(output), wild)
    assert len(found) == 30
    np.testing.assert_allclose(found, smoothed(in_steps(output), absent), atol=1e-9)


@pytest.mark.parametrize("output", [FILTER, WHOLE])
def test_a_gap_among_the_rejections_is_still_a_step_after_the_restart(output):
    x = np.array([reading["x"] for reading in walk(40)])
    x[20:] += 900
    x[22] = np.nan
    found, anew = smoothed(in_steps(output), x), smoothed(in_steps(output), x[20:])
    known_from = 5 * (output is FILTER)
    np.testing.assert_allclose(found[20 + known_from :, 1:], anew[known_from:, 1:], atol=1e-9)


def two_sensors(output):
    return Config.from_dict(
        {
            "model": {"type": "constant_velocity", "axes": ["x"], "process_noise": 0.01},
            "sensors": [
                {"name": "gps", "measures": {"x": "x"}, "sd": 1, **GATE},
                {"name": "wheel", "measures": {"x_rate": "v"}, "sd": 0.2, **GATE},
            ],
            "outputs": [output],
        }
    )


def test_the_other_sensor_in_a_row_is_still_used():
    rows = [r | {"v": 1.0} for r in walk(12)]
    wild, absent = rows.copy(), rows.copy()
    wild[6], absent[6] = rows[6] | {"x": 400}, rows[6] | {"x": None}
    assert run(two_sensors(LAG), wild) == run(two_sensors(LAG), absent)


def test_a_healthy_sensor_does_not_keep_the_other_locked_out():
    fixes = [r | {"x": r["x"] + 900 * (r["t"] >= 10)} for r in walk(30)]
    rows = [row for fix in fixes for row in (fix, {"t": fix["t"] + 0.5, "v": 1.0})]
    estimates, stats = run(two_sensors(FILTER), rows)
    assert estimates[-1]["x"] == pytest.approx(929.5, abs=2)
    assert [e["t"] for e in estimates] == sorted(e["t"] for e in estimates)
    assert (stats.received, stats.dropped) == (60, {"outlier": 4})


@pytest.mark.parametrize("as_table", [False, True])
def test_in_a_model_that_counts_steps_an_unreadable_value_is_a_gap(as_table):
    readings, config = walk(30), in_steps(WHOLE)
    absent = np.array([np.nan if r["t"] == 20 else r["x"] for r in readings])
    readings[20]["x"] = "ERR"
    table = Table({key: [reading[key] for reading in readings] for key in "tx"})
    engine = Engine(config)
    estimates = engine.feed([table] if as_table else map(Message, readings)).maps() + engine.flush()
    assert [e["x"] for e in estimates] == pytest.approx(smoothed(config, absent)[:, 1])
    assert (engine.stats.used, engine.stats.dropped) == (29, {"unreadable": 1})
    assert engine.stats.received == 30
