from pathlib import Path

import numpy as np
import pytest

from streamsmooth import Config, smooth

DATA = Path(__file__).parents[3] / "replay_data"


def test_explosions_became_rarer_around_1890():
    years = np.loadtxt(DATA / "coal-mines.csv", skiprows=1)
    result = smooth(Config.load(DATA / "coal-mines.toml"), years, np.ones(len(years)))
    assert (len(years), result.dropped) == (191, {})
    changing = result.t[(result.mean[:, 1] > 0.05) & (result.mean[:, 1] < 0.95)]
    assert 1886 < changing.min() < changing.max() < 1896


def test_the_future_is_not_taken_for_a_silence():
    config = Config.load(DATA / "coal-mines.toml")
    with pytest.raises(ValueError, match="count of 0"):
        smooth(config, [1851, 1852], [1, 1], at=[1860])
    assert smooth(config, [1851, 1852, 1860], [1, 1, 0], at=[1860]).mean[0, 1] > 0.9
