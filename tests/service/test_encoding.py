import json

import msgpack
import pytest

from streamsmooth import Engine, Message
from streamsmooth.service import encoding
from tests.service.harness import drive, tracker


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
