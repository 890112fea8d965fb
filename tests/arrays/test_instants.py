"""`at`: estimates between steps, and forecasts."""

import numpy as np
import pytest

from streamsmooth import smooth
from tests import reference
from tests.helpers import FILTER, LAG, WHOLE, assert_moments, line_config

PRIOR = {"prior": {"mean": [0, 0], "sd": 3}}
MOVE = reference.diffusion([[0, 1], [0, 0]], np.diag([0, 0.5]))
T = np.append(np.arange(20.0), np.arange(500.0, 520.0))  # the gap is a jump
Y = np.random.default_rng(0).normal(size=len(T))
AT = [10.5, 3.0, 519.5, 10.25, 10.75, 300.0, 510.5, 540.0, 10.5]
STEPS = LAG | {"delay": "3 steps"}


def exact(instant, as_of):
    known = {t: y for t, y in zip(T, Y, strict=True) if t <= as_of}
    times = sorted({instant, *known})
    H, R = np.array([[1.0, 0]]), np.eye(1)
    readings = [reference.Reading(t, np.array([known.get(t, np.nan)]), H, R) for t in times]
    answer = reference.posterior(MOVE, [0, 0], 9 * np.eye(2), readings)
    return answer.mean[times.index(instant)], answer.cov[times.index(instant)]


@pytest.mark.parametrize(
    ("output", "as_of"),
    [
        (WHOLE, [519] * 9),
        (FILTER, [10, 3, 519, 10, 10, 19, 510, 519, 10]),
        (LAG, [16, 8, 519, 16, 16, 500, 516, 519, 16]),
        (STEPS, [13, 6, 519, 13, 13, 502, 513, 519, 13]),
    ],
)
def test_each_estimate_is_exact_for_the_readings_that_the_output_waits_for(output, as_of):
    result = smooth(line_config(output, model=PRIOR), T, Y, at=AT)
    assert (result.t.tolist(), result.as_of.tolist()) == (AT, as_of)
    mean, cov = map(np.array, zip(*map(exact, AT, as_of), strict=True))
    assert_moments(result.mean, result.cov, mean, cov, 1e-5)


def test_rows_may_come_in_any_order_and_nothing_is_known_before_the_first():
    config = line_config(model=PRIOR)
    result = smooth(config, T[::-1], Y[::-1], at=[-1, 10.5])
    assert np.isnan(result.mean[0]).all()
    assert result.mean[1].tolist() == smooth(config, T, Y, at=10.5).mean[0].tolist()


def test_asking_changes_neither_the_likelihood_nor_the_next_call():
    config = line_config(model=PRIOR)
    before = smooth(config, T, Y)
    assert smooth(config, T, Y, at=AT).log_likelihood == pytest.approx(before.log_likelihood)
    assert smooth(config, T, Y).mean.tolist() == before.mean.tolist()


def test_a_missing_instant_is_refused():
    with pytest.raises(ValueError, match="none missing"):
        smooth(line_config(), T, Y, at=[1, np.nan])


@pytest.mark.parametrize("output", [WHOLE, FILTER, LAG, STEPS])
@pytest.mark.parametrize(("value", "reason"), [(500, "outlier"), (np.inf, "unreadable")])
def test_a_dropped_row_still_gets_the_estimate_that_was_asked_for(output, value, reason):
    config = line_config(output, model=PRIOR, sensor={"gate": 0.9999} if value == 500 else {})
    result = smooth(config, T, np.where(T == 10, value, Y), at=T)
    wanted = smooth(line_config(output, model=PRIOR), T[T != 10], Y[T != 10], at=T)
    assert result.dropped == {reason: 1}
    assert_moments(result.mean, result.cov, wanted.mean, wanted.cov)


def test_asking_at_each_row_changes_nothing_in_a_restart():
    config, y = line_config(WHOLE, model=PRIOR, sensor={"gate": 0.9999}), Y + 500 * (T >= 10)
    result, wanted = smooth(config, T, y, at=T), smooth(config, T, y)
    assert_moments(result.mean, result.cov, wanted.mean, wanted.cov)
