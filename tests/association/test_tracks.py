"""Which tracks a scene gives, and which of their steps go out."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linear_sum_assignment

from experiments.simulated_scenes import PROCESS_NOISE, SD, crossing, gospa, spread_out
from streamsmooth import ConfigError, Engine, smooth
from streamsmooth.association import neighbours
from streamsmooth.association.assignment import best_pairs
from tests.association.feeds import (
    CAMERA,
    FILTER,
    LAG,
    WHOLE,
    config,
    messages_of,
    run,
    scans_of,
    target,
    times_by_track,
)

REVISED = {"name": "revised", "smoother": "intermittent", "every": "2s", "span": "8s"}
START = {"name": "start", "smoother": "fixed_point", "at": "start", "duration": "5s"}
GRID = LAG | {"name": "grid", "grid": "500ms"}
NUMBERS = ("x", "y", "x_rate", "y_rate", "x_sd", "y_rate_sd")


def radar_config(*outputs, **association):
    model = {"type": "constant_velocity", "axes": ["x", "y"], "process_noise": PROCESS_NOISE}
    association = {"gate": 0.999, "rate_sd": 10.0, **association}
    return config(*outputs, model=model, sensors=[CAMERA | {"sd": SD}], association=association)


def error_of(estimates, simulated):
    scans = range(len(simulated.scans))
    return gospa(
        simulated.truth, [[(e["x"], e["y"]) for e in estimates if e["t"] == t] for t in scans]
    )


@pytest.mark.parametrize("output", [LAG, FILTER, WHOLE, REVISED, START, GRID])
def test_targets_far_apart_give_the_estimates_of_named_streams(output):
    targets = [target(range(20), y=500.0 * n, seed=n) for n in range(3)]
    found, stats = run(config(output), scans_of(*targets))
    assert (stats.used, stats.dropped) == (60, {})
    for number, own in enumerate(targets):
        expected = [e for e in run(config(output, named=True), own)[0] if e["as_of"] >= 2]
        estimates = [e for e in found if abs(e["y"] - 500 * number) < 50]
        [track] = {estimate.pop("track") for estimate in estimates}
        assert track in (1, 2, 3)
        assert estimates == expected


def test_a_delayed_output_runs_from_the_first_detection_to_the_last():
    scans = scans_of(target([3, 4, 5, 8, 9, 10]), [{"t": 7, "x": 900, "y": 900}], until=30)
    estimates, stats = run(config(LAG, FILTER), scans)
    assert times_by_track(estimates, "lag") == {1: list(range(3, 11))}
    assert {e["as_of"] - e["t"] for e in estimates if e["output"] == "lag"} == {6}
    assert times_by_track(estimates, "now") == {1: list(range(5, 14))}
    assert (stats.used, stats.dropped) == (6, {"clutter": 1})


def test_a_short_delay_publishes_only_what_it_knows_in_time():
    scans = scans_of(target([0, 1, 2, 3, 7, 8]), until=12)
    estimates, _ = run(config(LAG | {"delay": "1s"}), scans)
    assert times_by_track(estimates) == {1: [1, 2, 3, 6, 7, 8]}


@pytest.mark.parametrize(("seen", "tracks"), [([0, 1], 0), ([0, 1, 2], 1), ([0, 2, 5], 1)])
def test_confirm_counts_detections(seen, tracks):
    estimates, stats = run(config(), scans_of(target(seen), until=12))
    assert len(times_by_track(estimates)) == tracks
    assert stats.dropped.get("clutter", 0) == (0 if tracks else len(seen))


@pytest.mark.parametrize("lost", ["4s", "4 steps"])
@pytest.mark.parametrize(("back", "tracks"), [(13, 1), (14, 2)])
def test_a_track_ends_after_lost(lost, back, tracks):
    scans = scans_of(target([*range(10), *range(back, 25)]))
    estimates, _ = run(config(FILTER, association={"lost": lost}), scans)
    assert list(times_by_track(estimates)) == [1, 2][:tracks]


def test_a_new_track_is_joined_to_one_lost_within_the_delay():
    seen = target([*range(10), *range(16, 25)])
    stranger = target(range(16, 25), y=60.0, seed=1)
    long_delay = LAG | {"delay": "10s"}
    estimates, _ = run(config(long_delay), scans_of(seen, stranger))
    assert times_by_track(estimates) == {1: list(range(25)), 2: list(range(16, 25))}
    assert all(abs(e["x"] - 2 * e["t"]) < 2 for e in estimates)
    apart, _ = run(config(long_delay, association={"join": "0s"}), scans_of(seen))
    assert times_by_track(apart) == {1: list(range(10)), 2: list(range(16, 25))}


def test_the_assignment_is_global_where_the_nearest_is_wrong():
    still = [[{"t": t, "x": 0, "y": 0}, {"t": t, "x": 3, "y": 0}] for t in range(8)]
    estimates, _ = run(config(FILTER), [*still, [{"t": 8, "x": x, "y": 0} for x in (1.8, 5)]])
    assert [e["x"] > start for e, start in zip(estimates[-2:], (0, 3), strict=True)] == [True] * 2


@given(st.integers(0, 10_000), st.integers(1, 9), st.integers(1, 9))
def test_best_pairs_gain_as_much_as_a_dense_solver(seed, height, width):
    random = np.random.default_rng(seed)
    gains = random.normal(1, 2, (height, width)).round(1) * (random.random((height, width)) < 0.5)
    rows, columns = np.nonzero(gains)
    taken = best_pairs(rows, columns, gains[rows, columns])
    assert len(set(rows[taken])) == len(set(columns[taken])) == len(taken)
    best = gains.clip(0)[linear_sum_assignment(gains.clip(0), maximize=True)].sum()
    assert gains[rows[taken], columns[taken]].sum() == pytest.approx(best)


def test_dense_clutter_makes_few_tracks_and_a_delay_lowers_the_error():
    simulated = crossing(seed=1, side=1_200.0)
    estimates, stats = run(radar_config(LAG, FILTER), messages_of(simulated))
    assert stats.received == sum(map(len, simulated.scans))
    assert 20 <= len(times_by_track(estimates)) <= 26
    lag, now = (
        error_of([e for e in estimates if e["output"] == o], simulated) for o in ("lag", "now")
    )
    assert lag < 0.7 * now < 0.7 * error_of_raw_targets(simulated)


def error_of_raw_targets(simulated):
    """What the true detections alone would score, with no clutter."""
    return len(simulated.truth[0]) * (0.9 * SD * np.sqrt(np.pi / 2) + 0.1 * 15)


def test_the_tree_finds_the_pairs_that_trying_all_does(monkeypatch):
    messages = messages_of(spread_out(0, targets=60, scans=12))
    by_tree, _ = run(radar_config(), messages)
    monkeypatch.setattr(neighbours, "_FEW_PAIRS", 10**9)
    assert by_tree == run(radar_config(), messages)[0]


def test_detections_that_the_detector_doubts_continue_a_track_but_confirm_none():
    def scored(detections, scores):
        return [d | {"p": p} for d, p in zip(detections, scores, strict=True)]

    fading = scored(target(range(12)), [0.9] * 4 + [0.2] * 8)
    shadow = scored(target(range(12), y=300.0), [0.2] * 12)
    estimates, stats = run(config(sensors=[CAMERA | {"score": "p"}]), scans_of(fading, shadow))
    assert times_by_track(estimates) == {1: list(range(12))}
    assert stats.dropped == {"clutter": 12}


def test_scenes_are_apart_and_never_use_a_number_again():
    engine = Engine(config(time={"expire": "100s"}))
    estimates = []
    for start in (0, 1_000):
        for scan in scans_of(target(range(5))):
            for name in ("north", "south#1"):
                message = [d | {"t": start + d["t"], "stream": name} for d in scan]
                estimates += engine.push(message, now=message[0]["t"])
    estimates += engine.flush()
    found = {(e["stream"], e["track"], e["t"] > 500) for e in estimates}
    assert found == {(name, n, n == 2) for name in ("north", "south#1") for n in (1, 2)}


def test_wild_values_are_clutter():
    wild = [{"t": t, "x": x, "y": -x} for t, x in enumerate([1e308, -1e308, 1e160, 1e19])]
    crowd = [target(range(8), y=100.0 * n, seed=n) for n in range(25)]
    estimates, stats = run(config(), scans_of(wild, *crowd))
    assert len(times_by_track(estimates)) == 25
    assert stats.dropped == {"clutter": 4}


@pytest.mark.parametrize(
    ("change", "place"),
    [
        ({"association": {"confirm": 0}}, "association.confirm"),
        ({"association": {"gate": 1.0}}, "association.gate"),
        ({"association": {"lost": "0s"}}, "association.lost"),
        ({"association": {"rate_sd": None}}, "association.rate_sd"),
        ({"association": {"rate_sd": [1, 2, 3]}}, "association.rate_sd"),
        ({"named": True, "sensors": [CAMERA | {"score": "p"}]}, r"sensors\[0\].score"),
        ({"time": {"backlog": "1h"}}, "time.backlog"),
        (
            {"model": {"type": "random_walk", "axes": ["x", "y", "track"], "process_noise": 1}},
            "twice",
        ),
    ],
)
def test_a_config_that_cannot_work_is_refused(change, place):
    with pytest.raises(ConfigError, match=place):
        Engine(config(**change))


def test_arrays_are_not_smoothed_as_if_a_scene_were_one_target():
    with pytest.raises(ConfigError, match="association: does not apply to `smooth`"):
        smooth(config(), [0, 0], [[0, 0], [50, 50]])
