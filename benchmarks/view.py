"""What the live page and the report cost, as ratios to the same work without them.

python -m benchmarks.view [STEPS]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from aiohttp import web

from benchmarks.cpu_time import cpu_seconds
from benchmarks.replay import CONFIG
from streamsmooth import Config, Engine
from streamsmooth.messages.items import Table
from streamsmooth.view.live import attach
from streamsmooth.view.report import Report

PUSHES = 20_000
TABLE_ROWS = 50_000


def push_cost(config: Config, with_page: bool) -> float:
    engine = Engine(config)
    if with_page:
        attach(web.Application(), engine)
    readings = [{"t": t, "x": t % 7, "y": t % 5} for t in range(PUSHES)]
    seconds, _ = cpu_seconds(lambda: sum(len(engine.push(reading)) for reading in readings))
    return seconds / PUSHES


def replay_cost(config: Config, steps: int, path: Path | None) -> float:
    random = np.random.default_rng(1)
    x, y = random.normal(size=(2, steps)).cumsum(axis=1) + random.normal(size=(2, steps))
    engine = Engine(config)
    report = path and Report(engine)

    def replay() -> None:
        for t in np.array_split(np.arange(steps), 1 + steps // TABLE_ROWS):
            engine.feed([Table({"t": t, "x": x[t], "y": y[t]})]).columns()
        engine.finish()
        if report:
            report.write(path)

    return cpu_seconds(replay)[0]


def main(steps: str = "1000000") -> None:
    config = Config.from_toml(CONFIG)
    print("| work | without | with | ratio |\n| --- | --- | --- | --- |")
    bare, paged = (min(push_cost(config, page) for _ in range(3)) for page in (False, True))
    costs = f"{bare * 1e6:.1f} µs | {paged * 1e6:.1f} µs | {paged / bare:.2f}"
    print(f"| `Engine.push`, with a page that nobody has open | {costs} |")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "report.html")
        bare, reported = (replay_cost(config, int(steps), where) for where in (None, path))
        work = f"{int(steps):,} steps, with a report of {path.stat().st_size / 1e6:.1f} MB"
        print(f"| {work} | {bare:.1f} s | {reported:.1f} s | {reported / bare:.2f} |")


if __name__ == "__main__":
    main(*sys.argv[1:])
