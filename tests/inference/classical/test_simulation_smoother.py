import numpy as np
import pandas as pd
import pytest

from streamsmooth.inference.classical import draw_paths
from tests.arrays.seasonal import seasonal_config
from tests.arrays.test_gaps import CO2
from tests.helpers import WHOLE, line_config

T, Y = np.array([0.0, 1.0, 2.0, 2.0, 3.0]), np.array([0.3, 1.4, 1.7, 2.5, 2.6])


def test_paths_have_the_joint_posterior():
    # With a flat start, the posterior's precision is that of the moves plus that of the readings.
    F, Q = np.array([[1, 1], [0, 1]]), 0.5 * np.array([[1 / 3, 1 / 2], [1 / 2, 1]])
    moves = np.kron(np.eye(3, 4, 1), np.eye(2)) - np.kron(np.eye(3, 4), F)
    H = np.eye(8)[2 * T.astype(int)]
    precision = moves.T @ np.kron(np.eye(3), np.linalg.inv(Q)) @ moves + H.T @ H
    mean = np.linalg.solve(precision, H.T @ Y)

    drawn = draw_paths(line_config(WHOLE), T[::-1], Y[::-1], count=4_000, seed=1)
    assert (drawn.t.tolist(), drawn.states) == ([0, 1, 2, 3], ["x", "x_rate"])
    whitened = (drawn.paths.reshape(-1, 8) - mean) @ np.linalg.cholesky(precision)
    assert np.abs(whitened.mean(axis=0)).max() < 0.06
    assert np.abs(np.cov(whitened.T) - np.eye(8)).max() < 0.08


def test_a_seed_repeats_the_draw():
    first, second = (draw_paths(line_config(), T, Y, seed=5).paths for _ in range(2))
    assert (first == second).all()


def test_what_is_not_determined_is_nan():
    (((x, rate),),) = draw_paths(line_config(), [0.0], [1.0], seed=0).paths
    assert np.isfinite(x) and np.isnan(rate)


def test_wrong_shapes_are_refused():
    with pytest.raises(ValueError, match=r"y as \(rows, 1\)"):
        draw_paths(line_config(), T, np.zeros((5, 2)))


def test_dates_frames_and_latency_are_read_as_smooth_reads_them():
    frame = pd.DataFrame({"other": -Y, "x": Y}, pd.to_datetime(T + 10, unit="s"))
    drawn = draw_paths(line_config(sensor={"latency": "10s"}), frame.index, frame, seed=5)
    assert drawn.t.tolist() == [0, 1, 2, 3]
    assert (drawn.paths == draw_paths(line_config(), T, Y, seed=5).paths).all()


def test_a_gap_in_a_model_in_steps_is_a_step():
    levels = draw_paths(seasonal_config(), CO2.index, CO2["co2"], count=50, seed=0).paths[..., 0]
    assert np.abs((levels.mean(axis=0) - CO2["level"]) / CO2["level_sd"]).max() < 5 / 50**0.5
