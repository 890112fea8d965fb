"""A small, untidy feed, and what one Engine makes of it."""

from collections import Counter

import numpy as np

from streamsmooth import Config, Engine

TABLES = {
    "model": {"type": "constant_velocity", "axes": ["x", "y"], "process_noise": 0.5},
    "sensors": [
        {
            "name": "gps",
            "topic": "fleet/{stream}/gps",
            "measures": {"x": "east", "y": "north"},
            "sd": 3.0,
        }
    ],
    "outputs": [
        {"name": "refined", "smoother": "fixed_lag", "delay": "5s", "covariance": True},
        {"name": "revised", "smoother": "intermittent", "every": "2s", "span": "6s"},
    ],
}
CONFIG = Config.from_dict(TABLES)
SCHEMA = "offset long, stream string, t double, east double, north double"


def readings(streams, steps):
    """Interleaved streams, with a late, a too late, a repeated, a partial and an empty reading."""
    random = np.random.default_rng(0)
    rows = [
        {"stream": f"bus{n}", "t": 1.7e9 + step, "east": random.normal(), "north": random.normal()}
        for step in range(steps)
        for n in range(streams)
    ]
    rows[streams]["north"] = None
    rows[2 * streams] |= {"east": None, "north": None}
    rows.insert(7 * streams, rows.pop(4 * streams))
    rows += [rows[-1], {**rows[0], "east": 9.0}]
    return [{"offset": offset, **row} for offset, row in enumerate(rows)]


def by_stream(estimates):
    """Each stream's estimates in their order, without the keys that hold nothing."""
    streams = {}
    for estimate in estimates:
        known = {key: value for key, value in estimate.items() if value is not None}
        streams.setdefault(estimate["stream"], []).append(known)
    return streams


def expected(items, config=CONFIG):
    """The estimates by stream, and the counts as Spark names them."""
    engine = Engine(config)
    estimates = engine.feed(items).maps() + engine.flush()
    stats = engine.stats
    counts = Counter(stats.as_dict() | stats.dropped | {"dropped": sum(stats.dropped.values())})
    return by_stream(estimates), counts
