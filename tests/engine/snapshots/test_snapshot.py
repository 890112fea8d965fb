"""Snapshots that released versions wrote must always open. Never write those files again.

Each file in `snapshots_v1` holds one family after the readings `BEFORE`: two streams, with an open
fixed point, a rejected reading and one that waits after a jump.
"""

from pathlib import Path

import msgspec
import pytest

from streamsmooth import Engine
from streamsmooth.errors import StreamsmoothError
from tests.families import FAMILIES, family_config, swell
from tests.helpers import line_config, walk

STORED = Path(__file__).with_name("snapshots_v1")
OUTPUTS = (
    {"smoother": "fixed_lag", "delay": "3s"},
    {"smoother": "fixed_point", "at": 4, "duration": "6s"},
    {"smoother": "intermittent", "every": "2s", "span": "4s"},
)
OWN, OTHER = swell(12), [reading | {"stream": "other"} for reading in swell(5)]
BEFORE = [*OWN[:7], OWN[7] | {"x": 500, "lat": 51}, *OTHER[:3], OTHER[3] | {"t": 9_000}]
AFTER = [OWN[6], *OWN[8:], OTHER[4]]


def engine_of(family):
    return Engine(family_config(family, *OUTPUTS, gate=0.9999))


@pytest.mark.parametrize("family", FAMILIES)
def test_a_version_1_snapshot_goes_on_where_it_left_off(family):
    unbroken, restored = engine_of(family), engine_of(family)
    unbroken.push(BEFORE)
    restored.restore((STORED / f"{family}.snapshot").read_bytes())
    assert restored.stats == unbroken.stats
    expected = unbroken.push(AFTER) + unbroken.flush()
    assert restored.push(AFTER) + restored.flush() == [pytest.approx(e, abs=1e-6) for e in expected]
    assert restored.stats.dropped == {"duplicate": 1, "outlier": 1, "bad_time": 1}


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
