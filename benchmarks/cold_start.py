"""A first start, with no kernel in the cache, beside that of the first release.

python -m benchmarks.cold_start

Each run is a whole process. The release comes from git, and is skipped without the history.
"""

import io
import os
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from benchmarks.table import Row, print_table, ratio

RELEASE, ROOT = "faeb206", Path(__file__).parent.parent
SHIPS = "replay replay_data/solent.csv -o {out}.gpx --report {out}.html"
RADAR = "replay plugins/range_bearing.csv -c plugins/range_bearing.toml -o {out}.csv"
SEASONAL = """
import sys, time, numpy as np
from benchmarks.sizes import config, ours, seasonal
def first_use(period):
    started = time.process_time()
    ours(config(None, *seasonal(period)[:2], period + 1), np.arange(3.0), np.ones(3))
    return time.process_time() - started
print(*map(first_use, (10, 12, 52)))  # the first also compiles what all models share
"""


def unpack_release(folder: Path) -> bool:
    try:
        archive = subprocess.run(["git", "archive", RELEASE], cwd=ROOT, capture_output=True)
    except FileNotFoundError:
        return False
    if archive.returncode == 0:
        with tarfile.open(fileobj=io.BytesIO(archive.stdout)) as files:
            files.extractall(folder, filter="data")
        supply_empty_plot_library(folder)
    return archive.returncode == 0


def supply_empty_plot_library(release: Path) -> None:
    """The release pastes two files of a package that we no longer install into its report."""
    for name in (
        "youplot-0.dist-info/METADATA",
        "youplot/vendor/uplot.iife.min.js",
        "youplot/vendor/uplot.min.css",
    ):
        (release / name).parent.mkdir(parents=True, exist_ok=True)
        (release / name).touch()


def run_cold(source: Path, *arguments: str) -> tuple[float, str]:
    """Seconds taken, and what was printed."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"STREAMSMOOTH_CACHE_DIR": cache, "PYTHONPATH": str(source)}
        command, started = [sys.executable, *arguments], time.perf_counter()
        done = subprocess.run(command, cwd=source, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return time.perf_counter() - started, done.stdout


def compare_ships(ours: Path, theirs: Path) -> None:
    """Each version fits its own config, so their tracks agree only to within the fixes' noise."""
    a, b = (
        np.array([(float(p.get("lat")), float(p.get("lon"))) for p in tree.iterfind(".//{*}trkpt")])
        for tree in (ElementTree.parse(out.with_suffix(".gpx")) for out in (ours, theirs))
    )
    assert np.median(np.hypot(*(a - b).T)) * 111_000 < 1.0  # metres


def compare_radar(ours: Path, theirs: Path) -> None:
    a, b = (
        np.genfromtxt(out.with_suffix(".csv"), delimiter=",", names=True) for out in (ours, theirs)
    )
    for state in ("x", "y"):
        assert np.abs((a[state] - b[state]) / b[f"{state}_sd"]).max() < 1e-3


def beside_the_release(folder: Path) -> Iterator[Row]:
    release = folder / "release"
    is_there = unpack_release(release)
    for source in (ROOT, release)[: 2 * is_there]:  # as an install does
        subprocess.run([sys.executable, "-m", "compileall", "-q", source / "streamsmooth"])
    for work, command, compare, goal in (
        ("the README's first example", SHIPS, compare_ships, 0.35),
        ("the range_bearing plugin's sample", RADAR, compare_radar, 0.5),
    ):
        measured = f"skipped: git has no commit {RELEASE} here"
        if is_there:
            seconds = []
            for source, out in ((ROOT, folder / "ours"), (release, folder / "theirs")):
                arguments = [word.format(out=out) for word in command.split()]
                seconds.append(run_cold(source, "-m", "streamsmooth", *arguments)[0])
            compare(folder / "ours", folder / "theirs")
            measured = ratio(*seconds, "s", 1)
        yield Row(f"{work}, no cache", f"commit {RELEASE}", f"at most {goal} of its time", measured)


def measure() -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        yield from beside_the_release(Path(folder))
    _, small, large = map(float, run_cold(ROOT, "-c", SEASONAL)[1].split())
    yield Row("compiling 53 seasonal states", "13", "the same cost", ratio(large, small, "s", 1))


if __name__ == "__main__":
    print_table(measure())
