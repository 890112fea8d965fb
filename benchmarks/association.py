"""Association on a simulated radar: its error and its speed, against Stone Soup's.

python -m benchmarks.association [SEEDS]
"""

import sys
import time
from datetime import UTC, datetime

import numpy as np

from experiments.scenes import PROCESS_NOISE, SD, crossing, gospa, spread_out
from streamsmooth import Config, Engine, Table

RATE_SD, GATE = 10.0, 0.999


def config(delay: int, **association: object) -> Config:
    output = (
        {"smoother": "fixed_lag", "delay": f"{delay} steps"} if delay else {"smoother": "filter"}
    )
    tables = {
        "model": {"type": "constant_velocity", "axes": ["x", "y"], "process_noise": PROCESS_NOISE},
        "association": {"confirm": 3, "lost": "4s", "gate": GATE, "rate_sd": RATE_SD} | association,
        "sensors": [{"name": "radar", "measures": {"x": "x", "y": "y"}, "sd": SD}],
        "outputs": [{"name": "tracks", **output}],
    }
    return Config.from_dict(tables)


def ours(config: Config, scans: list[np.ndarray]) -> tuple[list[np.ndarray], float]:
    """The positions at each scan, and the CPU seconds for a detection."""
    tables = [
        Table({"t": np.full(len(scan), t), "x": scan[:, 0], "y": scan[:, 1]})
        for t, scan in enumerate(scans)
    ]
    engine, started = Engine(config), time.process_time()
    parts = [*(engine.feed([table]).columns() for table in tables), engine.finish().columns()]
    seconds = time.process_time() - started
    t, x, y = (np.concatenate([part[key] for part in parts]) for key in ("t", "x", "y"))
    found = [np.column_stack([x, y])[t == k] for k in range(len(scans))]
    return found, seconds / sum(map(len, scans))


def stone_soup(
    scans: list[np.ndarray], confirm: int = 4, lost: int = 4, patience: int = 2
) -> tuple[list[np.ndarray], float]:
    """The same from its nearest-neighbour tracker, with the settings that served it best."""
    from stonesoup.dataassociator.neighbour import GNNWith2DAssignment
    from stonesoup.deleter.time import UpdateTimeStepsDeleter
    from stonesoup.hypothesiser.distance import DistanceHypothesiser
    from stonesoup.initiator.simple import MultiMeasurementInitiator
    from stonesoup.measures import Mahalanobis
    from stonesoup.models.measurement.linear import LinearGaussian
    from stonesoup.models.transition import linear
    from stonesoup.predictor.kalman import KalmanPredictor
    from stonesoup.tracker.simple import MultiTargetTracker
    from stonesoup.types.detection import Detection
    from stonesoup.types.state import GaussianState
    from stonesoup.updater.kalman import KalmanUpdater

    motion = linear.CombinedLinearGaussianTransitionModel(
        [linear.ConstantVelocity(PROCESS_NOISE)] * 2
    )
    radar = LinearGaussian(ndim_state=4, mapping=(0, 2), noise_covar=SD**2 * np.eye(2))
    updater, radius = KalmanUpdater(radar), np.sqrt(-2 * np.log(1 - GATE))
    associator = GNNWith2DAssignment(
        DistanceHypothesiser(KalmanPredictor(motion), updater, Mahalanobis(), radius)
    )
    initiator = MultiMeasurementInitiator(
        prior_state=GaussianState(np.zeros(4), np.diag([0, RATE_SD**2] * 2)),
        measurement_model=radar,
        deleter=UpdateTimeStepsDeleter(patience),
        data_associator=associator,
        updater=updater,
        min_points=confirm,
    )
    stamps = [datetime.fromtimestamp(t, UTC) for t in range(len(scans))]
    detector = [
        (stamp, {Detection(point, stamp, measurement_model=radar) for point in scan})
        for stamp, scan in zip(stamps, scans, strict=True)
    ]
    tracker = MultiTargetTracker(
        initiator, UpdateTimeStepsDeleter(lost), detector, associator, updater
    )
    started = time.process_time()
    found = [np.array([track.state_vector[[0, 2], 0] for track in tracks]) for _, tracks in tracker]
    return found, (time.process_time() - started) / sum(map(len, scans))


def main(seeds: str = "1") -> None:
    scenes = [crossing(seed) for seed in range(int(seeds))]
    trackers = {
        "Stone Soup, no delay": stone_soup,
        "ours, no delay": lambda scans: ours(config(0), scans),
        "ours, 5 scans of delay": lambda scans: ours(config(5), scans),
    }
    ours(config(5), scenes[0].scans)  # compiles
    print("| tracker | GOSPA | against Stone Soup | CPU for a detection | speed |")
    print("| --- | --- | --- | --- | --- |")
    peer = None
    for name, tracker in trackers.items():
        runs = [(scene.truth, *tracker(scene.scans)) for scene in scenes]
        error, cost = np.mean([(gospa(truth, found), cost) for truth, found, cost in runs], axis=0)
        peer = peer or (error, cost)
        figures = f"{error:.1f} m | {error / peer[0] - 1:+.0%} | {cost * 1e6:,.0f} µs"
        print(f"| {name} | {figures} | {peer[1] / cost:.0f} times |")
    print("\n| targets, spread out | CPU for a detection |\n| --- | --- |")
    for targets in (100, 1_000, 8_000):
        cost = ours(config(5), spread_out(0, targets, 30).scans)[1]
        print(f"| {targets:,} | {cost * 1e6:.1f} µs |")


if __name__ == "__main__":
    main(*sys.argv[1:])
