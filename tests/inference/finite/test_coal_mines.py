from pathlib import Path

import numpy as np

from streamsmooth import Config, smooth

DATA = Path(__file__).parents[3] / "replay_data"


def test_explosions_became_rarer_around_1890():
    years = np.loadtxt(DATA / "coal-mines.csv", skiprows=1)
    result = smooth(Config.load(DATA / "coal-mines.toml"), years, np.ones(len(years)))
    assert (len(years), result.dropped) == (191, {})
    changing = result.t[(result.mean[:, 1] > 0.05) & (result.mean[:, 1] < 0.95)]
    assert 1886 < changing.min() < changing.max() < 1896
