import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import logsumexp

from streamsmooth.inference.nonlinear.densities import factor
from streamsmooth.inference.particle.pairwise import best_leads, redraw, share_back
from streamsmooth.inference.particle.propagation import Prediction
from streamsmooth.inference.particle.random import normals, resample
from streamsmooth.inference.particle.simd import normalise


def test_normal_numbers_are_normal_and_independent():
    z = np.vstack([normals(7, 3, 50_001), normals(8, 1, 50_001)])
    assert stats.kstest(z.ravel(), "norm").pvalue > 0.01
    assert np.abs(np.corrcoef([*z, *z**2]) - np.eye(8)).max() < 0.02


@given(
    st.integers(0, 2**62), st.lists(st.integers(0, 9), min_size=1).filter(any), st.integers(1, 99)
)
def test_resampling_gives_each_particle_its_share(key, masses, count):
    weights = np.array(masses) / sum(masses)
    copies = np.bincount(resample(key, weights, count), minlength=len(weights))
    assert np.abs(copies - count * weights).max() < 1
    assert not copies[weights == 0].any()


def test_weights_come_from_logarithms_of_any_size():
    logs, weights = np.append(np.linspace(-5600, -5000, 997), [-np.inf, np.nan]), np.empty(999)
    assert normalise(logs, weights) == pytest.approx(logsumexp(logs[:-1]), rel=1e-15)
    expected = np.exp(logs[:-2] - logsumexp(logs[:-1]))
    assert weights == pytest.approx([*expected, 0, 0], rel=1e-11, abs=0)


@pytest.fixture(params=[1, 6], ids=["shared noise", "noise by state"])
def pairs(request):
    """A prediction of 6 Gaussians, 4 targets, and each weight times density (sources, targets)."""
    rng = np.random.default_rng(0)
    means, targets, logs = rng.normal(size=(2, 6)), rng.normal(size=(2, 4)), rng.normal(size=6)
    roots = rng.normal(size=(request.param, 2, 3))
    covs = roots @ roots.transpose(0, 2, 1)
    densities = [
        stats.multivariate_normal(means[:, j], covs[j % len(covs)]).pdf(targets.T) for j in range(6)
    ]
    move = Prediction(means, factor(covs.reshape(-1, 4).T.copy(), 2, 1.0), logs, 0.0)
    return move, targets, np.exp(logs)[:, None] * densities


def test_masses_go_back_by_the_backward_kernel(pairs):
    (move, targets, leads), masses = pairs, np.array([0.1, 0.2, 0.3, 0.4])
    received, reach = share_back(move, targets, masses, np.zeros(2))
    assert received == pytest.approx(leads / leads.sum(axis=0) @ masses)
    assert reach == pytest.approx(np.log(leads.sum(axis=0)))
    assert best_leads(move, targets, np.zeros(2))[0].tolist() == leads.argmax(axis=0).tolist()


def test_metropolis_moves_reach_the_backward_kernel(pairs):
    (move, targets, leads), held = pairs, np.zeros(20_000, np.int64)
    redraw(move, 1, 60, targets[:, :1].repeat(len(held), axis=1), np.zeros(2), held)
    shares = np.bincount(held, minlength=6) / len(held)
    assert shares == pytest.approx(leads[:, 0] / leads[:, 0].sum(), abs=0.012)
