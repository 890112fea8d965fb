import numpy as np
import pytest

from streamsmooth import Config
from streamsmooth.fitting import fit
from streamsmooth.fitting.methods import em
from streamsmooth.fitting.parameters import keys
from tests.fitting.simulated import moving, stepping
from tests.helpers import WHOLE

F, Q = np.array([[0.9, 0.2], [-0.3, 0.7]]), np.array([[1.0, 0.3], [0.3, 0.5]])
B = np.array([[0.5], [-1.0]])
TRANSITION = ("model", "transition")


def driven(count=2_000):
    random = np.random.default_rng(1)
    u = random.normal(size=(count, 1))
    y = stepping(F, Q, count, pushes=np.roll(u, 1) @ B.T) + random.normal(0, 0.7, (count, 2))
    y[random.random((count, 2)) < 0.1] = np.nan
    model = {"type": "linear", "states": ["a", "b"], "inputs": ["u"], "input_matrix": [[1], [1]]}
    model |= {"transition": [[0.5, 0.1], [0.1, 0.5]], "noise": np.eye(2)}
    sensor = {"name": "s", "measures": {"a": "a", "b": "b"}, "supplies": {"u": "u"}, "sd": 2.0}
    config = Config.from_dict({"model": model, "sensors": [sensor], "outputs": [WHOLE]})
    return config, {"a": (np.arange(count, dtype=float), np.hstack([y, u]))}


def test_em_alone_climbs_to_the_truth():
    config, series = driven()
    unknowns = [
        *keys.noise_unknowns(config, np.zeros(3)),
        *keys.matrix_unknowns(config, dense=True),
    ]
    heights = []
    result = em.improve(
        config, series, {u.path: u for u in unknowns}, lambda _, h: heights.append(h)
    )
    assert len(heights) > 5 and heights[-1] - heights[-2] < 0.01
    assert np.array(result.model.transition) == pytest.approx(F, abs=0.05)
    assert np.array(result.model.input_matrix) == pytest.approx(B, abs=0.1)
    assert np.array(result.model.noise) == pytest.approx(Q, abs=0.15)
    assert result.sensors[0].sd == pytest.approx(0.7, abs=0.05)


def test_fit_frees_matrices_that_are_wrong_and_gives_their_errors():
    result = fit(*driven())
    for key, truth in (("transition", F), ("noise", Q), ("input_matrix", B)):
        errors = np.array(result.errors["model", key])
        assert (np.abs(result.values["model", key] - truth) < 3.5 * errors).all()
        assert errors.max() < 0.1
    assert "--keep transition" in result.notes[0]


def test_a_kept_matrix_stays():
    assert TRANSITION not in fit(*driven(500), keep=["transition"]).values


def test_matrices_that_are_right_stay_and_the_noise_keeps_its_shape():
    shape = np.array([[1 / 3, 1 / 2], [1 / 2, 1]])
    model = {"type": "linear", "states": ["x", "v"], "transition": [[1, 1], [0, 1]], "noise": shape}
    sensor = {"name": "s", "measures": {"x": "x"}, "sd": 1.0}
    config = Config.from_dict({"model": model, "sensors": [sensor], "outputs": [WHOLE]})
    result = fit(config, {"a": moving(2_000)[::2]})
    assert TRANSITION not in result.values
    assert result.values["model", "noise"] / shape == pytest.approx(np.full((2, 2), 0.3), rel=0.2)


def test_a_drift_is_fitted_without_em():
    kept = np.exp(-0.2)
    y = stepping([[kept]], [[2 * (1 - kept**2) / 0.4]], 3_000)
    y += np.random.default_rng(1).normal(0, 0.5, y.shape)
    model = {"type": "linear", "states": ["x"], "drift": [[-1.0]], "diffusion": [[1.0]]}
    sensor = {"name": "s", "measures": {"x": "x"}, "sd": 1.0}
    config = Config.from_dict({"model": model, "sensors": [sensor], "outputs": [WHOLE]})
    values = fit(config, {"a": (np.arange(3_000), y)}).values
    assert values["model", "drift"][0][0] == pytest.approx(-0.2, abs=0.05)
    assert values["model", "diffusion"][0][0] == pytest.approx(2.0, rel=0.2)
