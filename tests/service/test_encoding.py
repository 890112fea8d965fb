import json

import msgpack
import pytest

from streamsmooth import Engine, Message
from streamsmooth.service import encoding
from tests.service.harness import by_series, drive, tracker

SECOND_OUTPUT = """
covariance = true
batch = true

[[outputs]]
name = 'a "%b" name'
smoother = "filter"
topic = "out/{stream}/live"
"""


def test_columns_and_maps_give_the_same_estimates(monkeypatch):
    config = tracker(1883, SECOND_OUTPUT)
    engine, encoder = Engine(config), encoding.Encoder(config)

    def estimates_of(*streams):
        return engine.feed(Message(payload, topic) for topic, payload in drive(30, streams))

    encoder.messages(estimates_of("first"))
    estimates = estimates_of("100%b,\n", 'é"\\')
    expected = estimates.maps()
    monkeypatch.setattr(encoder, "_from_maps", None)
    contents = [json.loads(message.payload) for message in encoder.messages(estimates)]
    found = [e for content in contents for e in (content if type(content) is list else [content])]
    assert json.dumps(by_series(found)) == json.dumps(by_series(expected))
    assert any(estimate["x_rate"] is None for estimate in found)


@pytest.mark.parametrize(("name", "decode"), [("json", json.loads), ("msgpack", msgpack.unpackb)])
def test_a_long_batch_is_split(name, decode):
    config = tracker(1883, f'batch = true\nencoding = "{name}"')
    estimates = Engine(config).feed(Message(p, topic) for topic, p in drive(1200, ["bus7"]))
    first, second = (decode(m.payload) for m in encoding.Encoder(config).messages(estimates))
    assert len(first) == encoding.LONGEST_BATCH
    assert first + second == estimates.maps()
