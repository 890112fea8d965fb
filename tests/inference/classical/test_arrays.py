"""Each recursion on arrays, against one joint Gaussian."""

import numpy as np
import pytest

from streamsmooth import StreamsmoothError
from streamsmooth.inference import classical
from tests.helpers import assert_moments
from tests.reference import Reading, posterior

STEPS = 25


def problem(seed):
    """Three states and two correlated fields. All changes with the step, and some is missing."""
    random = np.random.default_rng(seed)
    F = 0.8 * np.eye(3) + 0.15 * random.normal(size=(STEPS, 3, 3))
    roots, noise_roots = random.normal(size=(STEPS, 3, 2)), random.normal(size=(STEPS, 2, 3))
    Q, R = roots @ roots.mT, noise_roots @ noise_roots.mT + 0.1 * np.eye(2)
    H, shift = random.normal(size=(STEPS, 2, 3)), random.normal(size=(STEPS, 3))
    y = np.where(random.random((STEPS, 2)) < 0.25, np.nan, random.normal(size=(STEPS, 2)))
    y[0] = 0.5
    mean, cov = np.array([1.0, -1.0, 0.0]), np.diag([2.0, 1.0, 3.0])
    record = classical.kalman_filter(
        y,
        transition=F,
        noise=Q,
        shift=shift,
        rows=H,
        reading_noise=R,
        prior_mean=mean,
        prior_cov=cov,
    )

    def given(count):
        readings = [Reading(k, y[k], H[k], R[k]) for k in range(min(count, STEPS))]
        return posterior(lambda _, k: (F[k], Q[k], shift[k]), mean, cov, readings)

    return record, given


def assert_steps(got, wanted):
    assert_moments(got.mean, got.cov, *map(np.array, zip(*wanted, strict=True)))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", ["rts", "chow", "de_jong", "koopman", "whittle", "two_filter"])
def test_fixed_interval(name, seed):
    record, given = problem(seed)
    exact = given(STEPS)
    assert_moments(*getattr(classical, name)(record), exact.mean, exact.cov)


def test_both_filters():
    record, given = problem(0)
    wanted = [given(k + 1).at(k) for k in range(STEPS)]
    assert_steps(record, wanted)
    assert_steps(classical.information_filter(record), wanted)


@pytest.mark.parametrize("every", [2, 7, 100])
def test_intermittent(every):
    record, given = problem(1)
    exact = given(STEPS)
    assert_moments(*classical.intermittent(record, every), exact.mean, exact.cov)


def test_fixed_point():
    record, given = problem(2)
    assert_steps(classical.fixed_point(record, 4), [given(k + 1).at(4) for k in range(4, STEPS)])


@pytest.mark.parametrize("lag", [0, 1, 6])
def test_fixed_lag(lag):
    record, given = problem(0)
    assert_steps(classical.fixed_lag(record, lag), [given(k + lag + 1).at(k) for k in range(STEPS)])


def track(steps):
    return classical.kalman_filter(
        np.random.default_rng(0).normal(size=steps).cumsum(),
        transition=[[1, 1], [0, 1]],
        noise=[[1 / 6, 1 / 4], [1 / 4, 1 / 2]],
        rows=[[1, 0]],
        reading_noise=[[1]],
        prior_mean=[0, 0],
        prior_cov=100 * np.eye(2),
    )


@pytest.mark.parametrize(
    "smooth",
    [classical.whittle, lambda record, **options: classical.fixed_lag(record, 60, **options)],
)
def test_the_unstable_two_need_their_anchors_only_on_long_records(smooth):
    def error(steps, **options):
        record = track(steps)
        return np.abs(smooth(record, **options).mean - classical.rts(record).mean).max()

    assert error(8, tolerance=np.inf) < 1e-9
    assert error(300, tolerance=np.inf) > 1.0
    assert error(3_000) < 1e-7


def test_a_wrong_shape_is_named():
    with pytest.raises(StreamsmoothError, match=r"rows has the shape \(2,\). Give \(1, 2\)"):
        classical.kalman_filter(
            [1.0, 2.0],
            transition=np.eye(2),
            noise=np.eye(2),
            rows=[1, 0],
            reading_noise=[[1]],
            prior_mean=[0, 0],
            prior_cov=np.eye(2),
        )
