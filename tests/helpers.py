"""Small configs and comparisons that many tests share."""

import numpy as np

from streamsmooth import Config, Engine

LAG = {"name": "out", "smoother": "fixed_lag", "delay": "5s"}
FILTER = {"name": "out", "smoother": "filter"}
WHOLE = {"name": "out", "smoother": "fixed_interval"}


def line_config(output=LAG, *, sensor=(), model=(), **tables):
    """Constant velocity along x, read by one sensor with an sd of 1."""
    outputs = output if isinstance(output, list) else [output]
    return Config.from_dict(
        {
            "model": {
                "type": "constant_velocity",
                "axes": ["x"],
                "process_noise": 0.5,
                **dict(model),
            },
            "sensors": [{"name": "s", "measures": {"x": "x"}, "sd": 1.0, **dict(sensor)}],
            "outputs": outputs,
            **tables,
        }
    )


def walk(count, start=0.0, seed=0):
    """Readings of something that moves at about 1 a second."""
    noise = np.random.default_rng(seed).normal(size=count)
    return [{"t": start + k, "x": k + float(noise[k])} for k in range(count)]


def run(config, messages):
    """All estimates, and the counts."""
    engine = Engine(config)
    estimates = [estimate for message in messages for estimate in engine.push(message)]
    return estimates + engine.flush(), engine.stats


def assert_moments(got_mean, got_cov, mean, cov, tolerance=1e-7):
    """Equal within `tolerance` standard deviations."""
    sd = np.sqrt(np.maximum(np.diagonal(cov, axis1=-2, axis2=-1), 1e-8))
    assert np.abs((np.array(got_mean) - mean) / sd).max() < tolerance
    assert np.abs((np.array(got_cov) - cov) / (sd[..., None] * sd[..., None, :])).max() < tolerance
