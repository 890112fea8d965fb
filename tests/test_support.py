"""Each cell of the table in docs/support.md is true.

The inertial row needs an IMU's readings, so tests/inference/inertial/test_engine.py tries it.
"""

import re
from pathlib import Path

import numpy as np
import pytest

from streamsmooth import Engine, Message, smooth
from streamsmooth.engine.describe import describe
from streamsmooth.errors import ConfigError
from streamsmooth.fitting import fit
from streamsmooth.view.report import Report
from tests import reference
from tests.families import FAMILIES, family_config, swell
from tests.helpers import run

READINGS = swell(12)
WHOLE, LAG = {"smoother": "fixed_interval"}, {"smoother": "fixed_lag", "delay": "3s"}
SPANS = {
    "filter": {},
    "fixed_lag": {"delay": 3},
    "fixed_point": {"duration": 4},
    "intermittent": {"every": 2, "span": 5},
    "fixed_interval": {},
}
SENSOR_KEYS = {"gate": 0.9999, "tails": 4, "bias": {"sd": 3.0, "time": "60s"}}
OUTPUT_KEYS = {"grid": "500ms", "residuals": True}


def cells():
    page = (Path(__file__).parents[1] / "docs" / "support.md").read_text()
    table = re.search(r"(^\|.*\n)+", page, re.MULTILINE)[0].replace("`", "")
    header, _, *rows = (line.strip("| ").split(" | ") for line in table.splitlines())
    return [(row[0], *cell) for row in rows for cell in zip(header[1:], row[1:], strict=True)]


def config_with(family, feature):
    output = LAG | {key: value for key, value in OUTPUT_KEYS.items() if key == feature}
    return family_config(family, output, **{k: v for k, v in SENSOR_KEYS.items() if k == feature})


def numbers(estimate):
    return {key: value for key, value in estimate.items() if key not in ("output", "final")}


def smoother_keeps_its_schedule_and_gives_the_posterior_so_far(family, smoother):
    spans, output = SPANS[smoother], {"smoother": smoother}
    output |= {"at": 2} if smoother == "fixed_point" else {}
    owed = reference.publications(output | {k: (v, "s") for k, v in spans.items()}, range(12))
    config = family_config(family, output | {key: f"{span}s" for key, span in spans.items()})
    estimates, _ = run(config, READINGS)
    assert [(e["t"], e["as_of"] + 1, e["final"]) for e in estimates] == owed
    whole = Engine(family_config(family, WHOLE))
    for estimate, (t, count, _) in zip(estimates, owed, strict=True):
        whole.push(READINGS[:count])
        assert numbers(estimate) == pytest.approx(numbers(whole.flush()[t]), abs=1e-7)


def late_readings(family, config):
    shuffled = [READINGS[k] for k in (0, 1, 2, 3, 6, 4, 5, 7, 8, 9, 10, 11)]
    late, in_order = (run(config, readings)[0][4:] for readings in (shuffled, READINGS))
    assert late == [pytest.approx(estimate, abs=1e-9) for estimate in in_order]


def restart(family, config):
    first, second = Engine(config), Engine(config)
    first.push(READINGS[:7])
    second.restore(first.snapshot())
    assert second.push(READINGS[7:]) + second.flush() == first.push(READINGS[7:]) + first.flush()


def fitting(family, config):
    fields = ["lat", "lon"] if family == "wgs84" else ["x"]
    t, y = np.arange(80), np.array([[reading[f] for f in fields] for reading in swell(80)])
    config = family_config(family, LAG, sd=4.0)
    fitted = fit(config, {"one": (t, y)}).applied_to(config)
    assert 0.4 < fitted.sensors[0].sd < 1.2  # the ripple's is 0.7
    assert smooth(fitted, t, y).log_likelihood > smooth(config, t, y).log_likelihood + 20


def report(family, config):
    engine = Engine(config)
    page = Report(engine, title="A swell")
    engine.feed([Message(READINGS)])
    engine.finish()
    page.write("report.html")
    assert all(state in Path("report.html").read_text() for state in engine.family.states)


def grid(family, config):
    estimates, _ = run(config, READINGS)
    assert [estimate["t"] for estimate in estimates] == np.arange(0, 11.5, 0.5).tolist()
    assert None not in estimates[11].values()


def with_a_wild_reading(config):
    """How much it changes the estimates of the other steps, and the counts."""
    wild = READINGS[8] | {"x": 500.0, "lat": 50.005}
    estimates, stats = run(config, [*READINGS[:8], wild, *READINGS[9:]])
    clean = run(config, READINGS[:8] + READINGS[9:])[0][-1]
    key = next(key for key in ("x", "lat", "p_low") if key in clean)
    return abs(estimates[-1][key] - clean[key]) * (111e3 if key == "lat" else 1), stats


def gate(family, config):
    change, stats = with_a_wild_reading(config)
    assert (change, stats.dropped) == (0, {"outlier": 1})


def tails(family, config):
    change, stats = with_a_wild_reading(config)
    assert change < 0.5 and stats.used == 12


def bias(family, config):
    biased, plain = (run(c, READINGS)[0][6] for c in (config, family_config(family, LAG)))
    sd = "lat_sd" if family == "wgs84" else "x_sd"
    assert biased[sd] > 2.8 > 3 * plain[sd]  # nine seconds hardly average out a bias of 3


def residuals(family, config):
    estimate = run(config, READINGS)[0][6]
    field, metres = ("lat", 111_229) if family == "wgs84" else ("x", 1)
    expected = (READINGS[6][field] - estimate[field]) * metres
    assert estimate[f"{field}_residual"] == pytest.approx(expected, rel=1e-4)


TRIALS = {"late readings": late_readings, "fit": fitting} | {
    trial.__name__: trial for trial in (restart, report, grid, gate, tails, bias, residuals)
}


def test_the_table_has_every_family():
    assert {family for family, _, _ in cells()} == {*FAMILIES, "inertial"}


@pytest.mark.parametrize(("family", "feature", "works"), [c for c in cells() if c[0] in FAMILIES])
def test_cell(family, feature, works, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if works == "no":
        with pytest.raises(ConfigError, match=rf"{feature}: .*\. (Remove it|For this method)"):
            describe(config_with(family, feature))
    elif feature in SPANS:
        smoother_keeps_its_schedule_and_gives_the_posterior_so_far(family, feature)
    else:
        TRIALS[feature](family, config_with(family, feature))
