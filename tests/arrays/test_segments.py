"""A long series in segments gives what the engine gives from its first row to its last."""

import numpy as np
import pytest

from streamsmooth import Engine, Table, smooth
from streamsmooth.arrays import segments
from tests.helpers import FILTER, LAG, line_config

ROWS = 3 * segments.SHORTEST
SEAM = ROWS // 3


@pytest.fixture(autouse=True)
def seams(monkeypatch):
    """Whether each seam held."""
    seen, agree = [], segments._agree
    monkeypatch.setattr(segments, "usable_cores", lambda: 3)
    monkeypatch.setattr(segments, "_agree", lambda *two: seen.append(agree(*two)) or seen[-1])
    return seen


@pytest.fixture
def series():
    random = np.random.default_rng(0)
    return random.uniform(0.5, 1.5, ROWS).cumsum(), random.normal(size=(ROWS, 1)).cumsum(axis=0)


def assert_is_as_the_engine(config, t, y):
    result, engine = smooth(config, t, y), Engine(config)
    parts = engine.feed([Table({"t": t, "x": y[:, 0]})]).columns(), engine.finish().columns()
    for name, column in {"t": result.t, "as_of": result.as_of, **result.columns}.items():
        wanted = np.concatenate([part[name] for part in parts])
        np.testing.assert_allclose(column, wanted, rtol=1e-14, atol=1e-9)
    assert result.dropped == engine.stats.dropped
    in_one_piece = smooth(config, t, y, innovations=True).log_likelihood
    assert result.log_likelihood == pytest.approx(in_one_piece, rel=1e-12)


@pytest.mark.parametrize("output", [FILTER, LAG, LAG | {"delay": "500 steps"}])
def test_each_segment_takes_over_from_the_one_before(output, series, seams):
    assert_is_as_the_engine(line_config(output), *series)
    assert seams == [True, True]


def test_settled_runs_pass_as_blocks_within_the_segments(series, seams):
    assert_is_as_the_engine(line_config(), np.arange(float(ROWS)), series[1])
    assert seams == [True, True]


def test_rows_without_estimates_leave_no_holes(series, seams):
    t, y = series
    y[[0, 77, SEAM - 2, SEAM, ROWS - 1]], y[SEAM + 9] = np.nan, np.inf
    assert_is_as_the_engine(line_config(), t, y)
    assert seams == [True, True]


def test_a_filter_that_never_forgets_runs_on_through_the_seams(series, seams):
    assert_is_as_the_engine(line_config(model={"process_noise": 0.0}), *series)
    assert seams == [False, False]


def test_a_lead_in_with_no_reading_is_not_trusted(series, seams):
    t, y = series
    y[SEAM - 2_000 : SEAM] = np.nan
    assert_is_as_the_engine(line_config(), t, y)
    assert seams == [False, True]


def test_a_jump_at_a_seam_waits_for_the_next_segments_reading(series, seams):
    t, y = series
    t[SEAM - 1 :] += 1e4
    assert_is_as_the_engine(line_config(), t, y)
    assert seams == [False, True]


def test_a_series_with_a_late_row_is_not_cut(series, seams):
    t, y = series
    t[SEAM] -= 2
    assert smooth(line_config(), t, y).dropped == {} and seams == []
