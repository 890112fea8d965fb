import numpy as np

from streamsmooth.fitting import fit
from streamsmooth.fitting.assessment.advice import advice
from tests.fitting.simulated import moving, stepping
from tests.helpers import line_config

T, X, Y = moving(3_000, process_noise=0.01)


def warned(y):
    series = {"a": (T, y[:, None])}
    return list(advice(fit(line_config(), series).applied_to(line_config()), series))


def test_a_right_model_gets_no_warning():
    assert warned(Y) == []


def test_a_wandering_error_names_bias():
    (warning,) = warned(X + stepping([[0.6]], [[4.0]], len(T))[:, 0])
    assert "correlated" in warning and "bias = {" in warning


def test_heavy_tails_name_tails():
    (warning,) = warned(X + np.random.default_rng(0).standard_t(3, len(T)))
    assert "heavy-tailed" in warning and "tails = 4" in warning
