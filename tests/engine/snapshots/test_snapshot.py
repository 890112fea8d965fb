"""Snapshots that released versions wrote must always open. Never write those files again.

Each folder has a file for each family after the readings `BEFORE`: two streams, with an open fixed
point, a rejected reading and one that waits after a jump. `backlog.snapshot` is of a punctual
engine, half way through a backlog.
"""

from pathlib import Path

import msgspec
import numpy as np
import pytest

from streamsmooth import Engine, Message
from streamsmooth.engine.snapshots import state
from streamsmooth.errors import StreamsmoothError
from tests.engine.feeds import outage
from tests.families import FAMILIES, family_config, swell
from tests.helpers import LAG, line_config, walk

HERE = Path(__file__).parent
OUTPUTS = (
    {"smoother": "fixed_lag", "delay": "3s"},
    {"smoother": "fixed_point", "at": 4, "duration": "6s"},
    {"smoother": "intermittent", "every": "2s", "span": "4s"},
)
OWN, OTHER = swell(12), [reading | {"stream": "other"} for reading in swell(5)]
BEFORE = [*OWN[:7], OWN[7] | {"x": 500, "lat": 51}, *OTHER[:3], OTHER[3] | {"t": 9_000}]
AFTER = [OWN[6], *OWN[8:], OTHER[4]]
OFFLINE = [
    Message(reading | {"x": float(np.sin(reading["t"]).round(3))}, now=now)
    for now, reading in outage("interleaved", before=20, offline=200, after=40)[2]
]


def engine_of(family):
    return Engine(family_config(family, *OUTPUTS, gate=0.9999))


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("version", [1, 2])
def test_a_released_snapshot_goes_on_where_it_left_off(version, family):
    unbroken, restored = engine_of(family), engine_of(family)
    unbroken.push(BEFORE)
    restored.restore((HERE / f"snapshots_v{version}" / f"{family}.snapshot").read_bytes())
    assert restored.stats == unbroken.stats
    expected = unbroken.push(AFTER) + unbroken.flush()
    assert restored.push(AFTER) + restored.flush() == [pytest.approx(e, abs=1e-6) for e in expected]
    assert restored.stats.dropped == {"duplicate": 1, "outlier": 1, "bad_time": 1}


def punctual_engine():
    output = {"name": "out", "smoother": "fixed_lag", "delay": "5s", "punctual": True}
    return Engine(line_config(output, time={"backlog": "1d"}))


def test_a_released_snapshot_keeps_its_backlog_and_its_clock():
    unbroken, restored = punctual_engine(), punctual_engine()
    unbroken.feed(OFFLINE[:150])
    restored.restore((HERE / "snapshots_v2" / "backlog.snapshot").read_bytes())
    assert (restored.stats, restored.deadline) == (unbroken.stats, unbroken.deadline)
    expected = unbroken.feed(OFFLINE[150:]).maps()
    assert sum("backlog" in estimate for estimate in expected) == 195
    assert restored.feed(OFFLINE[150:]).maps() == [pytest.approx(e, abs=1e-6) for e in expected]


@pytest.mark.parametrize("family", FAMILIES)
def test_a_restore_goes_on_bit_for_bit(family):
    unbroken, restored = engine_of(family), engine_of(family)
    for reading in [*BEFORE, *AFTER, *swell(30)[12:]]:
        restored.restore(restored.snapshot())
        assert restored.push(reading) == unbroken.push(reading)
    assert (restored.flush(), restored.stats) == (unbroken.flush(), unbroken.stats)


def test_a_snapshot_does_not_depend_on_layout_or_byte_order():
    engine, other = engine_of("kalman"), engine_of("kalman")
    engine.push(BEFORE)
    saved = state.decode(engine.snapshot())
    for name, table in saved.tables.items():
        swapped = {key: v.astype(v.dtype.newbyteorder()) for key, v in reversed(table.items())}
        saved.tables[name] = swapped | {"a_field_that_is_gone": np.zeros(3)}
    other.restore(state.encode(saved))
    assert other.push(AFTER) + other.flush() == engine.push(AFTER) + engine.flush()


def test_a_window_of_100_steps_on_two_axes_takes_under_8_kilobytes():
    plane = {"model": {"axes": ["x", "y"]}, "sensor": {"measures": {"x": "x", "y": "y"}}}
    engine = Engine(line_config(LAG | {"delay": "100 steps"}, **plane))
    engine.push([reading | {"y": reading["x"] / 3} for reading in walk(1_000, 1.7e9)])
    assert len(engine.snapshot()) < 8_000


def from_the_future(data):
    return msgspec.msgpack.encode(msgspec.msgpack.decode(data) | {"version": 3})


@pytest.mark.parametrize(
    ("model", "spoil", "message"),
    [
        ({"process_noise": 2.0}, bytes, "different model"),
        ({}, from_the_future, "newer streamsmooth"),
        ({}, lambda data: data[:-9], "damaged"),
        ({}, lambda data: b"", "damaged"),
    ],
)
def test_a_snapshot_that_cannot_be_used_leaves_the_engine_as_it_was(model, spoil, message):
    engine, other = Engine(line_config()), Engine(line_config(model=model))
    engine.push(walk(9))
    other.push(walk(4))
    before = engine.snapshot()
    with pytest.raises(StreamsmoothError, match=message):
        engine.restore(spoil(other.snapshot()))
    assert engine.snapshot() == before
