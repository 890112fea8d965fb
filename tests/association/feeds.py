"""A config and made-up scans for the tests of association."""

from collections import defaultdict

import numpy as np

from streamsmooth import Config, Engine

LAG = {"name": "lag", "smoother": "fixed_lag", "delay": "6s"}
FILTER = {"name": "now", "smoother": "filter"}
WHOLE = {"name": "whole", "smoother": "fixed_interval"}
CAMERA = {"name": "camera", "measures": {"x": "x", "y": "y"}, "sd": 1.0}


def config(*outputs, sensors=(CAMERA,), named=False, association=(), **tables):
    model = {"type": "constant_velocity", "axes": ["x", "y"], "process_noise": 0.05}
    tables = {"model": model, "sensors": list(sensors), "outputs": list(outputs or [LAG]), **tables}
    if not named:
        usual = {"confirm": 3, "lost": "4s", "gate": 0.99999, "rate_sd": 5.0}
        tables["association"] = usual | dict(association)
    return Config.from_dict(tables)


def target(times, y=0.0, rate=2.0, seed=0):
    """Detections of something that moves along x."""
    noise = np.random.default_rng(seed).normal(size=(max(times) + 1, 2)).tolist()
    return [{"t": t, "x": rate * t + noise[t][0], "y": y + noise[t][1]} for t in times]


def scans_of(*targets, until=0):
    """One message for each second: a list of detections, or a map with only the stamp."""
    found = [detection for each in targets for detection in each]
    last = max(until, *(detection["t"] for detection in found))
    return [[d for d in found if d["t"] == t] or [{"t": t}] for t in range(last + 1)]


def messages_of(simulated):
    return [
        [{"t": t, "x": x, "y": y} for x, y in scan.tolist()] or [{"t": t}]
        for t, scan in enumerate(simulated.scans)
    ]


def run(config, messages):
    """All estimates, and the counts, which must account for every detection."""
    engine = Engine(config)
    estimates = [estimate for message in messages for estimate in engine.push(message)]
    estimates += engine.flush()
    assert engine.stats.waiting == 0
    assert engine.stats.published == len(estimates)
    return estimates, engine.stats


def times_by_track(estimates, output=None):
    times = defaultdict(list)
    for estimate in estimates:
        if output in (None, estimate["output"]):
            times[estimate["track"]].append(estimate["t"])
    return dict(times)
