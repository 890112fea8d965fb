"""MOTA and IDF1 of a config, on a detector's boxes whose true tracks are known.

Both files have `t`, the centre `x` and `y`, and the size `w` and `h`. The truth also has `track`.

    python -m experiments.real_scene CONFIG DETECTIONS.csv TRUTH.csv
"""

import sys

import motmetrics
import numpy as np
import pandas as pd

from streamsmooth import Config, smooth_frame

LEAST_OVERLAP = 0.5  # of the union, as the MOTChallenge has it


def distances(ours: pd.DataFrame, theirs: pd.DataFrame) -> np.ndarray:
    """One less the intersection over the union, or NaN where two boxes cannot be a pair."""
    a, b = ours[list("xywh")].to_numpy()[:, None], theirs[list("xywh")].to_numpy()
    low = np.maximum(a[..., :2] - a[..., 2:] / 2, b[:, :2] - b[:, 2:] / 2)
    high = np.minimum(a[..., :2] + a[..., 2:] / 2, b[:, :2] + b[:, 2:] / 2)
    shared = (high - low).clip(0).prod(axis=-1)
    overlap = shared / (a[..., 2:].prod(axis=-1) + b[:, 2:].prod(axis=-1) - shared)
    return np.where(overlap >= LEAST_OVERLAP, 1 - overlap, np.nan)


def main(config: str, detections: str, reference: str) -> None:
    tracks = smooth_frame(pd.read_csv(detections), Config.load(config))
    truth, tally = pd.read_csv(reference), motmetrics.MOTAccumulator(auto_id=True)
    for t in sorted({*truth.t, *tracks.t}):
        true, found = truth[truth.t == t], tracks[tracks.t == t]
        tally.update(list(true.track), list(found.track), distances(true, found))
    scores = motmetrics.metrics.create().compute(tally, metrics=["mota", "idf1"]).iloc[0]
    print(f"MOTA {100 * scores.mota:.1f}, IDF1 {100 * scores.idf1:.1f}")


if __name__ == "__main__":
    main(*sys.argv[1:])
