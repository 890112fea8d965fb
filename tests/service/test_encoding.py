import json

import msgpack
import pytest

from streamsmooth import Engine, Message
from streamsmooth.service import encoding
from tests.service.harness import by_series, drive, tracker


@pytest.mark.parametrize(("name", "decode"), [("json", json.loads), ("msgpack", msgpack.unpackb)])
def test_a_long_batch_is_split(name, decode):
    config = tracker(1883, f'batch = true\nencoding = "{name}"')
    engine = Engine(config)
    estimates = engine.feed(Message(p, topic) for topic, p in drive(1200, ["bus7"]))
    first, second = (decode(m.payload) for m in encoding.Encoder(engine).messages(estimates))
    assert len(first) == encoding.LONGEST_BATCH
    assert first + second == estimates.maps()


def test_estimates_of_a_backlog_are_not_retained():
    engine = Engine(tracker(1883, 'retain = true\n[time]\nbacklog = "1d"'))
    live = [Message({"t": 1000 + t, "east": t}, now=float(t)) for t in range(20)]
    stored = [Message({"t": t, "east": t}, now=20.0) for t in range(5)]
    pieces = [engine.feed(live + stored), engine.finish()]
    messages = [m for piece in encoding.Encoder(engine).in_pieces(pieces) for m in piece]
    marks = sorted(("backlog" in json.loads(m.payload), m.retain) for m in messages)
    assert marks == [(False, True)] * 20 + [(True, False)] * 5


@pytest.mark.parametrize("lengths", [(700, 1, 299, 1000, 1001, 64), (1,) * 100])
def test_batches_hold_each_streams_estimates_in_order(lengths):
    engine, items = Engine(tracker(1883, "batch = true\ncovariance = true")), []
    for turn, length in enumerate(lengths):
        times = range(done := sum(lengths[turn % 2 : turn : 2]), done + length)
        items.append(Message([{"t": t, "east": t % 3} for t in times], f'fleet/"{turn % 2}/gps'))
    estimates, found = engine.feed(items), []
    for message in encoding.Encoder(engine).messages(estimates):
        found += (batch := json.loads(message.payload))
        assert {f"out/{e['stream']}/refined" for e in batch} == {message.topic}
        assert len(batch) <= encoding.LONGEST_BATCH
    assert by_series(found) == by_series(estimates.maps())
