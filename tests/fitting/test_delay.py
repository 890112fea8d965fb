import numpy as np
import pytest

from streamsmooth.fitting import error_against_delay
from streamsmooth.fitting.delay import spelled_seconds
from tests.helpers import line_config


@pytest.mark.parametrize(("q", "interval"), [(0.1, 1.0), (0.001, 1.0), (0.01, 0.25)])
def test_a_random_walk_against_its_closed_form(q, interval):
    # In the steady state the excess variance falls by the square of the back gain with each step.
    step = q * interval
    filtered = (np.sqrt(step**2 + 4 * step) - step) / 2
    gain = filtered / (filtered + step)
    best = filtered / (1 + gain)
    sd = np.sqrt(best + (filtered - best) * gain ** (2 * np.arange(1_000)))
    enough = np.argmax(sd[0] - sd >= 0.95 * (sd[0] - np.sqrt(best)))

    config = line_config(model={"type": "random_walk", "process_noise": q})
    curve = error_against_delay(config, np.arange(2_000) * interval, np.zeros((2_000, 1)))
    assert curve.sd[:, 0] == pytest.approx(sd[np.rint(curve.delays / interval).astype(int)])
    assert (curve.advised, curve.span) == (enough * interval, f"{enough * interval:g}s")
    assert curve.gain[0] == 0 and curve.gain[-1] > 0.99 and not curve.is_cut_short


def test_short_streams():
    config, t = line_config(model={"process_noise": 1e-9}), np.arange(30.0)
    assert error_against_delay(config, t[:5], t[:5]) is None
    assert error_against_delay(config, t, t).advised <= 10


def test_spans_are_short():
    seconds = [0, 0.0004, 0.6000000000000001, 1.5, 90, 120, 7_200, 172_800]
    assert " ".join(map(spelled_seconds, seconds)) == "0s 400us 600ms 1.5s 90s 2m 2h 2d"
