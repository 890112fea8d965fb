"""The error and the coverage of a drafted config, on drives that have a reference track.

Each DRIVE.csv needs a DRIVE.truth.csv beside it, with `t`, `lat` and `lon` at the same times.

    python -m experiments.real_drives DRIVE.csv...
"""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
from msgspec.structs import replace
from scipy.stats import chi2

from streamsmooth import infer_config, smooth_frame
from streamsmooth.formats import read_log
from tests.globe import ecef, local_axes

ELLIPSE = chi2.ppf(0.95, 2)


def misses(track: pd.DataFrame, truth: pd.DataFrame) -> np.ndarray:
    """Metres north and east of the truth (rows, 2)."""
    assert np.allclose(track.t, truth.t, rtol=0, atol=1e-3)
    east, north, _ = local_axes(truth.lat, truth.lon)
    apart = ecef(track.lat, track.lon, 0.0) - ecef(truth.lat, truth.lon, 0.0)
    return np.column_stack([(apart * axis).sum(axis=1) for axis in (north, east)])


def scores(log: Path) -> list[str]:
    config = infer_config(read_log(log)).config
    config = replace(config, outputs=[replace(config.outputs[0], covariance=True)])
    fixes, truth = pd.read_csv(log), pd.read_csv(log.with_suffix(".truth.csv"))
    track = smooth_frame(fixes, config)
    raw, smoothed = misses(fixes, truth), misses(track, truth)
    cov = track[["cov_lat_lat", "cov_lat_lon", "cov_lat_lon", "cov_lon_lon"]].to_numpy()
    cov = cov.reshape(-1, 2, 2)
    squares = np.einsum("ki,kij,kj->k", smoothed, np.linalg.inv(cov), smoothed)
    radius = np.median(np.sqrt(ELLIPSE * np.linalg.eigvalsh(cov)[:, -1]))
    errors = [f"{np.sqrt((each**2).sum(axis=1).mean()):.2f} m" for each in (raw, smoothed)]
    return [log.stem, *errors, f"{np.mean(squares <= ELLIPSE):.0%}", f"{radius:.1f} m"]


if __name__ == "__main__":
    print("| drive | raw | no config | covered | radius |\n| --- | --- | --- | --- | --- |")
    for name in sys.argv[1:]:
        print("|", " | ".join(scores(Path(name))), "|", flush=True)
