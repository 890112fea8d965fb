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
