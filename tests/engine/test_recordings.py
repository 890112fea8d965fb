"""A recording replays to what the live run published, however often that run was killed."""

import numpy as np
import orjson
from hypothesis import example, given, settings
from hypothesis import strategies as st

from streamsmooth import Engine, Message
from streamsmooth.formats import read_log
from streamsmooth.formats.recording import RecordingWriter
from streamsmooth.messages.items import Outage, Tick
from tests.helpers import line_config

OUTPUTS = [
    {"smoother": "fixed_lag", "delay": "3s", "punctual": True},
    {"smoother": "fixed_lag", "delay": "4 steps"},
    {"smoother": "fixed_lag", "delay": "1500ms", "grid": "2s", "punctual": True, "coast": "9s"},
    {"smoother": "filter", "grid": "1s", "punctual": True},
    {"smoother": "filter", "grid": "3s", "punctual": True, "ahead": "4s"},
    {"smoother": "filter", "ahead": "10s"},
    {"smoother": "intermittent", "every": "2s", "span": "7s", "punctual": True},
    {"smoother": "fixed_point", "at": "start", "duration": "20s", "punctual": True},
]
RULES = {"backlog": "1h", "lateness": "12s", "jump": "20s", "idle": "8s", "expire": "50s"}


@st.composite
def configs(draw):
    outputs = draw(st.lists(st.sampled_from(OUTPUTS), min_size=1, max_size=4))
    return line_config(
        [output | {"name": str(index)} for index, output in enumerate(outputs)],
        sensor={"topic": "in/{stream}"} | draw(st.sampled_from([{}, {"gate": 0.999}])),
        time={key: span for key, span in RULES.items() if draw(st.booleans())},
    )


def device(name, random):
    """One that goes offline and stores its readings, resets its clock, and sends wild stamps."""
    now, offset, store = random.uniform(0, 5), 1e6, []
    while now < 200:
        now += random.choice([0.5, 1, 1, 1, 7])
        reading, luck = {"t": round(now + offset, 1), "x": now + random.normal()}, random.random()
        if luck < 0.02:
            offset -= 5_000
        elif luck < 0.04:
            reading["t"] += random.choice([-1e5, 1e5, -9])
        elif luck < 0.08:
            offline = random.integers(5, 90)
            store = [{"t": round(now + offset + k, 1), "x": now + k} for k in range(offline)]
            store = random.choice([reversed, list, random.permutation])(store)
            store, now = list(store), now + offline
            continue
        sent, store = [reading, *store[:7]], store[7:]
        for index, each in enumerate(sent):
            arrival = now + random.choice([0, 0, 0.02]) + 0.001 * index
            yield Message(orjson.dumps(each, default=float), f"in/{name}", float(arrival))


def live_run(config, random):
    """As the service does it. Returns what it published, and the items that it recorded."""
    messages = [message for name in "abc" for message in device(name, random)]
    ticks = [Tick(now) for now in random.uniform(0, 320, 150).tolist()]
    feed = sorted([*messages, *ticks], key=lambda item: item.now)
    engine, published, recorded, journal, down = Engine(config), [], [], [], 0.0
    snapshot = engine.snapshot()
    while feed:
        count = random.integers(1, 6)
        items, feed = [item._replace(now=item.now + down) for item in feed[:count]], feed[count:]
        if random.random() < 0.05:  # killed
            engine.restore(snapshot)
            for entry in journal:
                engine.feed(entry)
            down += (lost := int(random.integers(1, 100)))
            items = [Outage(lost), *(item._replace(now=item.now + lost) for item in items)]
        estimates = [e for piece in engine.feed_in_pieces(items, 5) for e in piece.maps()]
        published += estimates
        if estimates or not all(isinstance(item, Tick) for item in items):
            journal.append(items)
            recorded += items
            if random.random() < 0.1:
                snapshot, journal = engine.snapshot(), []
    recorded.append(last := Tick(320 + down))
    return published + engine.feed([last]).maps() + engine.flush(), recorded, engine.stats


@settings(max_examples=40)
@given(configs(), st.integers(0, 2**32))
@example(  # going idle resets a clock, and so starts a backlog
    config=line_config(
        OUTPUTS[0] | {"name": "0"},
        sensor={"topic": "in/{stream}"},
        time={key: RULES[key] for key in ("backlog", "lateness", "idle")},
    ),
    seed=18_000,
)
def test_a_recording_replays_to_what_was_published_across_kills(tmp_path_factory, config, seed):
    published, recorded, stats = live_run(config, np.random.default_rng(seed))
    path = tmp_path_factory.mktemp("recording") / "feed.jsonl"
    with RecordingWriter(path) as recording:
        for item in recorded:
            recording.write(item)
    engine = Engine(config)
    assert engine.feed(read_log(path)).maps() + engine.flush() == published
    assert engine.stats == stats
    assert stats.received == sum(isinstance(item, Message) for item in recorded)
