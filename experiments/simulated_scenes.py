"""Simulated scenes whose true tracks are known, and a score for a tracker. No product code is used.

python -m experiments.simulated_scenes     writes examples/harbour-radar.csv
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

SIDE = 2_000.0  # metres
SD = 5.0
PROCESS_NOISE = 0.25


class Simulated(NamedTuple):
    truth: list[np.ndarray]  # for each scan, the targets' positions (targets, 2)
    scans: list[np.ndarray]  # its detections (detections, 2), in no order
    scores: list[np.ndarray]  # (detections,): true ones score 2/3 on average, and false ones 1/3


def paths(random, starts, rates, scans):
    """Positions (scans, targets, 2), a second apart, under white acceleration."""
    cov = PROCESS_NOISE * np.array([[1 / 3, 1 / 2], [1 / 2, 1]])
    noise = random.multivariate_normal([0, 0], cov, (scans, *starts.shape))
    rate = rates + np.cumsum(noise[..., 1], axis=0) - noise[..., 1]
    return starts + np.cumsum(rate + noise[..., 0], axis=0)


def detect(random, truth, side, detection, false_alarms, hidden=None):
    """`hidden` (scans, targets) tells where a target cannot be seen at all."""
    scans, scores = [], []
    for k, targets in enumerate(truth):
        is_seen = random.random(len(targets)) < detection
        seen = targets[is_seen if hidden is None else is_seen & ~hidden[k]]
        false = random.uniform(-side / 2, side / 2, (random.poisson(false_alarms), 2))
        order = random.permutation(len(seen) + len(false))
        scans.append(np.vstack([random.normal(seen, SD), false])[order])
        scores.append(np.r_[random.beta(4, 2, len(seen)), random.beta(2, 4, len(false))][order])
    return Simulated(list(truth), scans, scores)


def crossing(seed, targets=20, scans=60, false_alarms=50, side=SIDE, hidden=None):
    """Targets at 8 to 15 m/s from all sides, which cross near the middle half way through."""
    random = np.random.default_rng(seed)
    heading = random.uniform(0, 2 * np.pi, targets)
    rates = random.uniform(8, 15, (targets, 1)) * np.column_stack(
        [np.cos(heading), np.sin(heading)]
    )
    starts = random.uniform(-100, 100, (targets, 2)) - rates * scans / 2
    return detect(random, paths(random, starts, rates, scans), side, 0.9, false_alarms, hidden)


def spread_out(seed, targets, scans):
    """Ten targets to a square kilometre, and a false alarm for every ten of them."""
    random, side = np.random.default_rng(seed), 1_000 * np.sqrt(targets / 10)
    starts, rates = (
        random.uniform(-side / 2, side / 2, (targets, 2)),
        random.normal(0, 8, (targets, 2)),
    )
    return detect(random, paths(random, starts, rates, scans), side, 0.9, targets / 10)


def gospa(truth, estimates, cutoff=30.0):
    """The mean over scans of GOSPA with p = 1 and alpha = 2, in metres.

    It adds the distances of the best pairing, and half the cutoff for each point left unpaired.
    """
    total = 0.0
    for true, found in zip(truth, estimates, strict=True):
        distances = np.linalg.norm(true[:, None] - np.reshape(found, (1, -1, 2)), axis=2)
        distances = distances.clip(max=cutoff)
        total += distances[linear_sum_assignment(distances)].sum()
        total += cutoff / 2 * abs(len(true) - len(found))
    return total / len(truth)


def write_example(path):
    """A radar on a quay reads the range and the bearing of six boats, and of the waves."""
    random = np.random.default_rng(7)
    heading = np.radians([20, 75, 130, 200, 255, 320])
    rates = random.uniform(5, 8, (6, 1)) * np.column_stack([np.cos(heading), np.sin(heading)])
    truth = paths(random, random.uniform(-90, 90, (6, 2)) - 35 * rates, rates, 70) + np.array(
        [0, 600]
    )
    lines = ["t,range,bearing"]
    for t, targets in enumerate(truth):
        waves = random.uniform([-450, 150], [450, 1_050], (random.poisson(6), 2))
        east, north = random.permutation(np.vstack([targets[random.random(6) < 0.9], waves])).T
        ranges = random.normal(np.hypot(east, north), 4.0)
        bearings = random.normal(np.degrees(np.arctan2(east, north)), 0.5) % 360
        lines += [f"{t},{r:.1f},{b:.2f}" for r, b in zip(ranges, bearings, strict=True)]
    path.write_text("\n".join(lines) + "\n")


if __name__ == "__main__":
    write_example(Path(__file__).parents[1] / "examples" / "harbour-radar.csv")
