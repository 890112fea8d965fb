import numpy as np
import pytest

from streamsmooth import Table
from streamsmooth.drafting import infer_config
from tests.fitting.simulated import moving


@pytest.mark.parametrize(("pause", "is_punctual"), [(0, False), (600, True)])
def test_a_feed_that_is_often_slower_than_its_delay_is_made_punctual(pause, is_punctual):
    t, _, y = moving(4_000)
    is_sent = np.arange(len(t)) % (5 + pause // 10) < 5  # five readings, then a sleep
    inferred = infer_config([Table({"t": t[is_sent], "x": y[is_sent]})])
    assert inferred.config.outputs[0].punctual == is_punctual
    assert ("punctual = true" in inferred.text) == is_punctual
