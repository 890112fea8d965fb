"""A small config for each kind of model and method, and readings that suit them all.

Stored snapshots belong to these configs and to `swell.py`, so add to them but do not change them.
"""

from pathlib import Path

import numpy as np

from streamsmooth import Config

PLUGIN = {"type": "swell.py"}
LINE = {"type": "constant_velocity", "axes": ["x"], "process_noise": 0.5}
GLOBE = LINE | {"frame": "wgs84", "axes": ["lat", "lon"]}
RATES = [[-0.2, 0.2], [0.3, -0.3]]
MODES = [LINE | {"name": "calm", "process_noise": 0.01}, LINE | {"name": "rough"}]
SWITCHING = {"type": "switching", "modes": MODES, "rates": RATES}
DIRECT, CURVED = {"measures": {"x": "x"}, "sd": 1.0}, {"fields": ["x"], "sd": 1.0}

FAMILIES = {  # the model, its sensor and [inference]
    "kalman": (LINE, DIRECT, {}),
    "wgs84": (GLOBE, {"measures": {"lat": "lat", "lon": "lon"}, "sd": 1.0}, {}),
    "gpb2": (SWITCHING, DIRECT, {"method": "gpb2"}),
    "imm": (SWITCHING, DIRECT, {"method": "imm"}),
    "markov": (
        {"type": "markov", "states": ["low", "high"], "rates": RATES},
        CURVED | {"type": "levels", "mean": [-1, 1]},
        {},
    ),
    "extended": (PLUGIN, CURVED, {"method": "extended"}),
    "iterated": (PLUGIN, CURVED, {"method": "iterated"}),
    "unscented": (PLUGIN, CURVED, {"method": "unscented"}),
    "particle": (PLUGIN, CURVED, {"method": "particle", "particles": 50}),
    "grid": (PLUGIN, CURVED, {"method": "grid", "cells": 64}),
}


def family_config(name, *outputs, **sensor):
    model, given, inference = FAMILIES[name]
    tables = {
        "model": model,
        "inference": inference,
        "sensors": [{"name": "s", **given, **sensor}],
        "outputs": [{"name": output["smoother"], **output} for output in outputs],
    }
    return Config.from_dict(tables, str(Path(__file__).with_name("config.toml")))


def swell(count):
    """One reading a second of a slow wave, with an irregular ripple for noise."""
    t = np.arange(count)
    x, north = np.round(2 * np.sin(t / 5) + np.sin([t**2, t**3]), 3).tolist()
    return [
        {"t": k, "x": x[k], "lat": 50 + north[k] / 111e3, "lon": x[k] / 72e3} for k in range(count)
    ]
