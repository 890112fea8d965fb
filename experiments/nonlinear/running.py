"""Running a shipped plugin on arrays."""

import numpy as np

from experiments.plugin_logs import FOLDER
from streamsmooth import Config, smooth


def plugin_config(name: str, output: dict, parameters: dict | None = None, **inference) -> Config:
    """The plugin's own config with another output, and perhaps other parameters and inference."""
    shipped = Config.load(FOLDER / f"{name}.toml")
    tables = shipped.to_dict()
    tables["outputs"] = [{"name": "out", "smoother": "fixed_interval", **output}]
    tables["inference"] = inference or tables["inference"]
    if parameters:
        tables["model"]["parameters"] = parameters
    return Config.from_dict(tables, shipped.source)


def estimate(config: Config, y: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first state's mean and sd, for readings at t = 0, 1, 2, ..."""
    result = smooth(config, np.arange(len(y)), y[:, None])
    return result.mean[:, 0], np.sqrt(result.cov[:, 0, 0])


def rms(errors) -> float:
    return float(np.sqrt(np.mean(np.square(errors))))
