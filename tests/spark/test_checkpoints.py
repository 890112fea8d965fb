"""What a worker does with a key's saved state. These need no JVM."""

from pathlib import Path

import pytest

pytest.importorskip("pyspark", reason="the spark extra is not installed")

import pandas as pd

from streamsmooth import Engine
from streamsmooth.errors import StreamsmoothError
from streamsmooth.spark.input_rows import Readings
from streamsmooth.spark.streaming import _advance_stream
from streamsmooth.spark.worker import Job
from tests.engine.feeds import START, outage, played
from tests.engine.snapshots import test_snapshot as released
from tests.families import family_config
from tests.helpers import FILTER, LAG, line_config, walk


class Key:
    """One key's `GroupState`, and the micro-batches that reach it."""

    def __init__(self, saved=None):
        self.get, self.milliseconds = saved, 0

    exists = property(lambda self: self.get is not None)

    def update(self, saved):
        self.get = saved

    def setTimeoutDuration(self, milliseconds):
        self.timeout = milliseconds

    def getCurrentProcessingTimeMs(self):
        return self.milliseconds

    def micro_batch(self, config, readings, launch="first", previous=None):
        self.hasTimedOut = not readings
        rows = pd.DataFrame(readings).rename(columns={"t": "field0", "x": "field1"})
        rows = rows.assign(key="default", order0=range(len(rows)))
        job = Job.of(Readings(None, ["order0"], ["t", "x"], config), previous)
        (results,) = _advance_stream(job, ["order0"], launch, None, [rows], self)
        return results.dropna(subset="t")


def test_a_punctual_grid_goes_on_by_the_processing_time():
    config, key = line_config(FILTER | {"grid": "1s", "punctual": True}), Key()
    key.micro_batch(config, walk(5, START))
    assert key.timeout == 1_000
    key.milliseconds += 10_000
    assert (key.micro_batch(config, []).t - START).tolist() == list(range(5, 15))


def test_a_backlog_is_smoothed_across_micro_batches():
    config, key, arrivals = line_config(time={"backlog": "1d"}), Key(), outage("interleaved")[2]
    rows = [reading | {"now": now} for now, reading in arrivals]
    found = pd.concat([key.micro_batch(config, rows[k : k + 100]) for k in range(0, 780, 100)])
    expected = played(config, arrivals)[0][:-5]
    assert found.x.tolist() == [estimate["x"] for estimate in expected]
    assert found.backlog.tolist() == ["backlog" in estimate for estimate in expected]


def test_a_scan_may_be_cut_between_micro_batches():
    config, key = line_config(association={"rate_sd": 5.0}), Key()
    rows = [reading | {"x": reading["x"] + 100 * n} for reading in walk(20) for n in range(2)]
    found = pd.concat([key.micro_batch(config, rows[k : k + 7]) for k in range(0, 40, 7)])
    expected = pd.DataFrame(Engine(config).push(rows))
    assert len(expected) == 28
    assert (
        found[["track", "t", "x"]].values.tolist() == expected[["track", "t", "x"]].values.tolist()
    )


def test_estimates_that_would_have_no_columns_ask_for_the_previous_config():
    old, key = line_config(), Key()
    new = line_config(model={"axes": ["z"]}, sensor={"measures": {"z": "x"}})
    key.micro_batch(old, walk(9))
    with pytest.raises(StreamsmoothError, match="`previous`"):
        key.micro_batch(new, walk(1, 9), "second")
    assert key.micro_batch(new, walk(1, 9), "second", previous=old).x.count() == 5


def test_a_checkpoint_of_format_1_carries_on_given_its_config():
    old = family_config("kalman", *released.OUTPUTS, gate=0.9999)
    new = family_config("kalman", LAG | {"name": "fixed_lag", "delay": "3s"})
    snapshot = (Path(released.__file__).with_name("snapshots_v1") / "kalman.snapshot").read_bytes()
    readings = [{"t": reading["t"], "x": reading["x"]} for reading in released.OWN[8:]]
    found = Key((snapshot, 0.0, "released")).micro_batch(new, readings, previous=old)
    unbroken = Engine(old)
    unbroken.push(released.BEFORE)
    expected = [e["x"] for e in unbroken.push(readings) if e["output"] == "fixed_lag"]
    assert found[found.output == "fixed_lag"].x.tolist() == pytest.approx(expected)
