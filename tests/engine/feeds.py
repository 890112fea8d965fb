"""Feeds with arrival times, and a clock that ticks between them."""

import numpy as np

from streamsmooth import Engine
from tests.helpers import walk

START = 1_700_000_000
BOX = 5_000.0  # the box's clock at START: it need not agree with the device's
TICK = 0.1
ORDERS = ("oldest first", "live, then oldest first", "newest first", "interleaved", "shuffled")


def live(readings, latency=0.25):
    """Each reading with its time of arrival."""
    return [(BOX + reading["t"] - START + latency, reading) for reading in readings]


def drive(engine, arrivals, until):
    """Every estimate, with the time at which it came as `at`."""
    ticks = [(BOX + TICK * k + 0.01, None) for k in range(round(until / TICK))]
    estimates = []
    for now, reading in sorted([*arrivals, *ticks], key=lambda event: event[0]):
        due = engine.advance(now) if reading is None else engine.push(reading, now=now)
        estimates += [estimate | {"at": now} for estimate in due]
    return estimates


def outage(order, before=60, offline=600, after=120):
    """All readings in time order, those that the vehicle stored, and how they all arrive."""
    readings = walk(before + offline + after, START)
    stored, resumed = readings[before : before + offline], live(readings[before + offline :])
    sent = stored if "oldest first" in order else stored[::-1]
    if order == "shuffled":
        sent = [stored[k] for k in np.random.default_rng(1).permutation(offline)]
    back = resumed[0][0]
    if order.startswith("interleaved"):
        times = [back + k // 10 + 0.01 * (1 + k % 10) for k in range(offline)]
    else:
        first = back + 0.001 if order.startswith("live") else back - 0.7
        times = [first + 0.001 * k for k in range(offline)]
    arrivals = [*live(readings[:before]), *zip(times, sent, strict=True), *resumed]
    return readings, stored, sorted(arrivals, key=lambda arrival: arrival[0])


def played(config, arrivals, with_times=True):
    """The estimates of a feed and its end, and the engine."""
    engine = Engine(config)
    estimates = [e for now, r in arrivals for e in engine.push(r, now=now if with_times else None)]
    return estimates + engine.flush(), engine
