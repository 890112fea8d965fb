"""The README's picture: raw readings, and what the smoother makes of them.

python -m experiments.readme_picture     writes docs/images/raw-and-smoothed.png
"""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

from streamsmooth import Config, Engine
from streamsmooth.formats import read_log

ROOT = Path(__file__).parents[1]
READING, FILTER, SMOOTHED = "#566274", "#dd7a00", "#1668dc"
BOAT = 2  # the track that the right half follows


def replayed(config: Config, log: Path) -> pd.DataFrame:
    engine = Engine(config)
    return pd.DataFrame(engine.feed(read_log(log, config)).maps() + engine.flush())


def main() -> None:
    log = ROOT / "examples" / "harbour-radar.csv"
    tables = Config.load(log.with_suffix(".toml")).to_dict()
    tables["outputs"].append({"name": "filter", "smoother": "filter"})
    estimates, scans = replayed(Config.from_dict(tables), log), pd.read_csv(log)
    bearing = np.radians(scans["bearing"])
    scans["x"], scans["y"] = scans["range"] * np.sin(bearing), scans["range"] * np.cos(bearing)
    refined = estimates[estimates["output"] == "refined"]

    plt.rcParams.update({"font.size": 9, "axes.titlesize": 10, "axes.edgecolor": "#dfe4ec"})
    figure, (raw, tracks, near) = plt.subplots(1, 3, figsize=(9, 3.1), layout="constrained")
    raw.scatter(scans["x"], scans["y"], 4, READING, linewidths=0)
    tracks.scatter(scans["x"], scans["y"], 4, "#c9ced6", linewidths=0)
    for _, track in refined.groupby("track"):
        tracks.plot(track["x"], track["y"], linewidth=1.8)

    own = estimates[estimates["track"] == BOAT]
    path, filtered = (own[own["output"] == name] for name in ("refined", "filter"))
    paired = scans.merge(path, on="t", suffixes=("", "_boat"))
    seen = paired[np.hypot(paired["x"] - paired["x_boat"], paired["y"] - paired["y_boat"]) < 20]
    near.scatter(seen["x"], seen["y"], 10, READING, linewidths=0, label="readings")
    near.plot(filtered["x"], filtered["y"], color=FILTER, linewidth=0.9, label="filter")
    near.plot(path["x"], path["y"], color=SMOOTHED, linewidth=2.2, label="smoothed")
    near.legend(frameon=False, handlelength=1.2)

    titles = (
        "In: 70 scans of a simulated radar",
        "Out: a track for each boat, 8 s later",
        "One boat, close up",
    )
    for axes, title in zip((raw, tracks, near), titles, strict=True):
        axes.set(title=title, xticks=[], yticks=[])
        axes.set_aspect("equal", adjustable="datalim")
    figure.savefig(ROOT / "docs" / "images" / "raw-and-smoothed.png", dpi=110)


if __name__ == "__main__":
    main()
