"""Small models that the tests of the nonlinear methods share, and their exact answers."""

from textwrap import dedent

import numpy as np

from streamsmooth import Config
from tests import reference

WHOLE = {"name": "out", "smoother": "fixed_interval"}
DRIFT, DIFFUSION = [[0.0, 1.0], [-2.0, -0.3]], [[0.05, 0.0], [0.0, 0.8]]
PRIOR = {"mean": [1.0, 0.0], "sd": 2.0}
SPRING = {
    "type": "linear",
    "states": ["x", "v"],
    "drift": DRIFT,
    "diffusion": DIFFUSION,
    "prior": PRIOR,
}
POSITION = {"measures": {"x": "y"}, "sd": 0.7}
SPRING_PLUGIN = """
    states = ["x", "v"]
    max_step = 0.01
    def prior(): return (1, 0), 4
    def drift(x, v): return v, -2 * x - 0.3 * v
    def diffusion(): return 0.05, 0.8
"""


def config_of(model, sensor, output=(), **inference):
    sensors = sensor if isinstance(sensor, list) else [sensor]
    return Config.from_dict(
        {
            "model": model,
            "sensors": [{"name": f"s{i}", **keys} for i, keys in enumerate(sensors)],
            "outputs": [WHOLE | dict(output)],
            "inference": inference,
        }
    )


def plugin(folder, source, name="model.py"):
    """Write a plugin, and return the table that names it."""
    (folder / name).write_text(dedent(source).lstrip("\n"))
    return {"type": str(folder / name)}


def spring_readings(count=15, seed=0):
    rng = np.random.default_rng(seed)
    t = np.cumsum(rng.uniform(0.3, 1.5, count)).round(3)
    return t, (np.cos(1.4 * t) + 0.7 * rng.normal(size=count))[:, None]


def spring_posterior(t, y, extra_times=()):
    readings = [
        reference.Reading(*r, np.eye(1, 2), np.array([[0.49]])) for r in zip(t, y, strict=True)
    ]
    move = reference.diffusion(DRIFT, DIFFUSION)
    return reference.posterior(move, PRIOR["mean"], 4 * np.eye(2), readings, extra_times)


def plane_case():
    """Two sensors' worth of trouble in one: correlated noise, missing fields and equal times."""
    rng, cov = np.random.default_rng(1), np.array([[1.0, 0.6], [0.6, 2.0]])
    t = np.array([0, 1, 1, 2.5, 3, 4.2, 5, 6])
    y = np.column_stack([t, -t]) + rng.normal(size=(len(t), 2))
    y[1, 0] = y[4, 1] = np.nan
    readings = [reference.Reading(*r, np.eye(2, 4), cov) for r in zip(t, y, strict=True)]
    exact = reference.posterior(reference.kinematic(2, [2, 2]), np.zeros(4), np.eye(4), readings)
    model = {"type": "constant_velocity", "axes": ["x", "y"], "process_noise": 2.0}
    model["prior"] = {"mean": [0] * 4, "sd": 1.0}
    return model, {"measures": {"x": "x", "y": "y"}, "cov": cov}, t, y, exact


def sd_of(found):
    return np.sqrt(found.cov.diagonal(axis1=1, axis2=2))


def distance(found, exact):
    """The RMS error of the means and of the sd, in exact sd."""
    errors = np.array([found.mean - exact.mean, sd_of(found) - sd_of(exact)]) / sd_of(exact)
    return np.sqrt(np.mean(errors**2))
