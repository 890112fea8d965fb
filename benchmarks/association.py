"""Association on a simulated radar: its error and its speed, against Stone Soup's.

python -m benchmarks.association [SEEDS]
"""

import sys
from collections.abc import Callable, Iterator
from datetime import UTC, datetime
from functools import partial
from itertools import chain

import numpy as np

from benchmarks.cpu_time import cpu_seconds
from benchmarks.table import Row, print_table, ratio
from experiments.simulated_scenes import PROCESS_NOISE, SD, Simulated, crossing, gospa, spread_out
from streamsmooth import Config, Engine, Table

RATE_SD, GATE = 10.0, 0.999

Tracker = Callable[[Simulated], tuple[list[np.ndarray], float]]


def config(delay: int, score: str | None = None, **association: object) -> Config:
    output = (
        {"smoother": "fixed_lag", "delay": f"{delay} steps"} if delay else {"smoother": "filter"}
    )
    tables = {
        "model": {"type": "constant_velocity", "axes": ["x", "y"], "process_noise": PROCESS_NOISE},
        "association": {"confirm": 3, "lost": "4s", "gate": GATE, "rate_sd": RATE_SD} | association,
        "sensors": [{"name": "radar", "measures": {"x": "x", "y": "y"}, "sd": SD, "score": score}],
        "outputs": [{"name": "tracks", **output}],
    }
    return Config.from_dict(tables)


def ours(config: Config, scene: Simulated) -> tuple[list[np.ndarray], float]:
    """The positions at each scan, and the CPU seconds for a detection."""
    scans = scene.scans
    tables = [
        Table({"t": np.full(len(p), t), "x": scan[:, 0], "y": scan[:, 1], "p": p})
        for t, (scan, p) in enumerate(zip(scans, scene.scores, strict=True))
    ]
    engine = Engine(config)
    seconds, parts = cpu_seconds(
        lambda: [*(engine.feed([table]).columns() for table in tables), engine.finish().columns()]
    )
    t, x, y = (np.concatenate([part[key] for part in parts]) for key in ("t", "x", "y"))
    found = [np.column_stack([x, y])[t == k] for k in range(len(scans))]
    return found, seconds / sum(map(len, scans))


def stone_soup(
    scene: Simulated, confirm: int = 4, lost: int = 4, patience: int = 1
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
    scans = scene.scans
    stamps = [datetime.fromtimestamp(t, UTC) for t in range(len(scans))]
    detector = [
        (stamp, {Detection(point, stamp, measurement_model=radar) for point in scan})
        for stamp, scan in zip(stamps, scans, strict=True)
    ]
    tracker = MultiTargetTracker(
        initiator, UpdateTimeStepsDeleter(lost), detector, associator, updater
    )
    seconds, found = cpu_seconds(
        lambda: [np.array([t.state_vector[[0, 2], 0] for t in tracks]) for _, tracks in tracker]
    )
    return found, seconds / sum(map(len, scans))


def error_and_cost(tracker: Tracker, scenes: list[Simulated]) -> np.ndarray:
    runs = [(scene.truth, *tracker(scene)) for scene in scenes]
    return np.mean([(gospa(truth, found), cost) for truth, found, cost in runs], axis=0)


def against_stone_soup(scenes: list[Simulated]) -> list[Row]:
    ours(config(5), scenes[0])  # compiles
    peer_error, peer_cost = error_and_cost(stone_soup, scenes)
    at_once = error_and_cost(partial(ours, config(0)), scenes)[0]
    delayed, cost = error_and_cost(partial(ours, config(5)), scenes)
    peer, radar = "Stone Soup, with no delay", "20 targets in 50 false alarms"
    return [
        Row(f"GOSPA on {radar}, no delay", peer, "≤ 1", ratio(at_once, peer_error, "m", 1)),
        Row("the same with a delay of 5 scans", peer, "≤ 0.75", ratio(delayed, peer_error, "m", 1)),
        Row("detections a second there", peer, "≥ 50", ratio(1 / cost, 1 / peer_cost, "a second")),
    ]


def refinements(seeds: range) -> Iterator[Row]:
    """What joining gains where each target is hidden for 6 scans, and scores in denser clutter."""
    hidden = (np.arange(60)[:, None] - np.arange(10, 50, 2)) // 6 == 0
    scenes = [crossing(seed, hidden=hidden) for seed in seeds]
    both = (error_and_cost(partial(ours, config(12, join=j)), scenes)[0] for j in (None, "0s"))
    yield Row("GOSPA with lost tracks joined", "not joined", "< 1", ratio(*both, "m", 1))
    scenes = [crossing(seed, side=800.0) for seed in seeds]
    both = (error_and_cost(partial(ours, config(5, score=p)), scenes)[0] for p in ("p", None))
    yield Row("GOSPA with the detector's scores", "without them", "< 1", ratio(*both, "m", 1))


def scaling() -> Iterator[Row]:
    for targets in (1_000, 8_000):
        cost = ours(config(5), spread_out(0, targets, 30))[1]
        yield Row(
            f"CPU for a detection, {targets:,} targets", "", "< 20 µs", f"**{cost * 1e6:.1f} µs**"
        )


def main(seeds: str = "1") -> None:
    scenes = [crossing(seed) for seed in range(int(seeds))]
    print_table(chain(against_stone_soup(scenes), scaling(), refinements(range(5))))


if __name__ == "__main__":
    main(*sys.argv[1:])
