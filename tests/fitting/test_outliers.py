import numpy as np
import pytest

from streamsmooth.fitting.outliers import resolutions, without_wild
from tests.fitting.simulated import moving
from tests.helpers import line_config


def wild_rows(t, y, **sensor):
    tamed, count = without_wild(line_config(sensor=sensor), {"a": (t, y[:, None])})
    rows = np.flatnonzero(np.isnan(tamed["a"][1])).tolist()
    assert len(rows) == count
    return rows


@pytest.mark.parametrize("uneven", [False, True])
@pytest.mark.parametrize("process_noise", [0.0, 0.3, 1e4])
def test_clean_readings_all_stay(process_noise, uneven):
    assert wild_rows(*moving(5_000, process_noise, uneven=uneven)[::2]) == []


def test_a_spike_is_found_on_a_fast_track_and_a_jump_is_not():
    t, _, y = moving(500, process_noise=0.01)
    y += 300 * t + 1e4 * (t > 200)
    y[350] += 60
    assert wild_rows(t, y) == [350]


def test_an_angle_may_wrap():
    t, _, y = moving(500, process_noise=0.0)
    y[100] += 90
    assert wild_rows(t, y % 360, angles={"x": "degrees"}) == [100]


def test_a_flickering_last_digit_is_not_wild():
    y = np.full(500, 20.0)
    y[::70] = 20.1
    assert wild_rows(np.arange(500.0), y) == []


@pytest.mark.parametrize(
    ("values", "rounding"),
    [(np.resize([20.0, 320.0], 150), 0.01), (180.0 * np.arange(5) + 9 * np.arange(5) ** 2, 0.0)],
    ids=["two sites take turns", "too few fixes to tell"],
)
def test_large_steps_do_not_pass_for_coarse_rounding(values, rounding):
    y = np.random.default_rng(0).normal(values, 3.0).round(2)[:, None]
    assert resolutions(line_config(), {"a": (np.arange(len(y)), y)}) == pytest.approx([rounding])
