"""The navigation examples follow the truth that their logs hold."""

from pathlib import Path

import numpy as np
import pytest

from streamsmooth import Config, Engine
from streamsmooth.formats import read_log
from tests.globe import ecef

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.mark.parametrize(
    ("name", "metres"), [("car", 1), ("uwb", 0.06), ("bearings", 15), ("ship", 5)]
)
def test_rms_error(name, metres):
    log, config = EXAMPLES / f"{name}.csv", Config.load(EXAMPLES / f"{name}.toml")
    engine, table = Engine(config), np.genfromtxt(log, delimiter=",", names=True)
    estimates = engine.feed(read_log(log, config)).maps() + engine.finish().maps()
    a, b = ("x", "y") if "x" in estimates[0] else ("lat", "lon")
    found = {estimate["t"]: (estimate[a], estimate[b]) for estimate in estimates}
    rows = table[np.isfinite(table[f"true_{a}"])]
    pair = np.array([[found[t] for t in rows["t"]], np.c_[rows[f"true_{a}"], rows[f"true_{b}"]]])
    ours, truth = pair if a == "x" else ecef(pair[..., 0], pair[..., 1], 0.0)
    assert engine.stats.used == len(table)
    assert np.sqrt(np.mean(np.sum((ours - truth) ** 2, axis=1))) < metres
