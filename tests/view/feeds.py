"""A config and made-up tracks with a known truth, for the tests of the view."""

import json
import re

import numpy as np

from streamsmooth import Config

HOSTILE = '<img src=x onerror="window.hacked=1"></script><script>window.hacked=1</script>'
START = 1_700_000_000

CONFIG = Config.from_toml("""
[model]
type = "constant_velocity"
axes = ["x", "y"]
process_noise = 0.5

[[sensors]]
name = "gps"
measures = { x = "east", y = "north" }
sd = 3.0
gate = 0.999999

[[outputs]]
name = "refined"
smoother = "fixed_lag"
delay = "5s"

[[outputs]]
name = "revised"
smoother = "intermittent"
every = "2s"
span = "10s"
""")


def drive(steps, seed=0):
    """Times (steps,), true positions (steps, 2) and readings (steps, 2), drawn from CONFIG."""
    random = np.random.default_rng(seed)
    noise = random.multivariate_normal([0, 0], [[0.5 / 3, 0.25], [0.25, 0.5]], (steps, 2))
    rate = np.cumsum(noise[..., 1], axis=0)
    position = np.cumsum(rate - noise[..., 1] + noise[..., 0], axis=0)
    return START + np.arange(float(steps)), position, position + random.normal(0, 3, (steps, 2))


def maps(stream, t, y):
    rows = zip(t.tolist(), y.tolist(), strict=True)
    return [{"stream": stream, "t": t, "east": east, "north": north} for t, (east, north) in rows]


def embedded(path):
    """The data inside a report."""
    return json.loads(re.search(r'application/json">(.*?)</script>', path.read_text("utf-8"))[1])


def curve(stream, kind, label=None):
    [found] = [t for t in stream["curves"] if t["kind"] == kind and label in (None, t["label"])]
    return found
