"""Each shipped plugin, with its own config, on its own log."""

import numpy as np
import pytest

from experiments import plugin_logs
from experiments.nonlinear.__main__ import main
from experiments.nonlinear.running import plugin_config, rms
from streamsmooth import Config, smooth
from tests.helpers import run
from tests.inference.nonlinear.models import distance

NAMES = sorted(path.stem for path in plugin_logs.FOLDER.glob("*.py"))


def log_of(name):
    return np.genfromtxt(plugin_logs.FOLDER / f"{name}.csv", delimiter=",", names=True)


@pytest.mark.parametrize("name", NAMES)
def test_the_stated_sd_covers_the_error(name):
    log = log_of(name)
    messages = [dict(zip(log.dtype.names, row, strict=True)) for row in log.tolist()]
    estimates, stats = run(Config.load(plugin_logs.FOLDER / f"{name}.toml"), messages)
    assert stats.used == len(estimates) == len(log)
    for state in (column[5:] for column in log.dtype.names if column.startswith("true_")):
        mean, sd = np.array([(e[state], e[f"{state}_sd"]) for e in estimates]).T
        assert 0.3 < rms((mean - log[f"true_{state}"]) / sd) < 1.4


@pytest.mark.parametrize(
    ("output", "inference"),
    [
        ({}, {"method": "extended"}),
        ({}, {"method": "unscented"}),
        ({"algorithm": "two_filter"}, {"method": "unscented"}),
    ],
)
def test_the_radar_runs_under_each_gaussian_method(output, inference):
    log = log_of("range_bearing")
    readings = log["t"], np.column_stack([log["range"], log["bearing"]])
    best = smooth(plugin_config("range_bearing", {}), *readings)
    found = smooth(plugin_config("range_bearing", output, **inference), *readings)
    assert distance(found, best) < 1.0


def test_the_experiments_run(capsys):
    main(["--runs", "2"])
    rows = [line.strip("| ").split(" | ") for line in capsys.readouterr().out.splitlines()]
    first = {row[0]: float(row[1].split()[0]) for row in rows if row[1:] and row[1][0].isdigit()}
    assert first["two-filter, unscented"] == pytest.approx(first["exact smoother"], abs=0.05)
    assert first["newton"] == pytest.approx(first["Kalman smoother (exact)"], rel=0.05)
