"""`streamsmooth replay` as a whole process, from CSV to CSV.

The model is two-axis constant velocity with a delay of 100 steps and covariances. Each figure is a
ratio of two runs made here and now, and the answers of both are compared.

    python -m benchmarks.replay [ROWS]
"""

import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from benchmarks.table import Row, print_table, ratio

PROCESS_NOISE, SD, PRIOR_SD = 0.5, 1.0, 100.0
CONFIG = f"""
[model]
type = "constant_velocity"
axes = ["x", "y"]
process_noise = {PROCESS_NOISE}
prior = {{ mean = [0, 0, 0, 0], sd = {PRIOR_SD} }}

[[sensors]]
name = "position"
measures = {{ x = "x", y = "y" }}
sd = {SD}

[[outputs]]
name = "refined"
smoother = "fixed_lag"
delay = "100 steps"
covariance = true
"""
STATES = ["x", "y", "x_rate", "y_rate"]
ROUNDS = 3


class Cost(NamedTuple):
    seconds: float
    megabytes: float


def write_log(path: str, rows: str, streams: str) -> None:
    import numpy as np
    import pandas as pd

    shape = (int(rows) // int(streams), int(streams), 2)
    random = np.random.default_rng(1)
    drift = random.normal(size=shape).cumsum(axis=0)
    x, y = (drift + random.normal(scale=SD, size=shape)).reshape(-1, 2).T
    t, stream = np.divmod(np.arange(len(x)), int(streams))
    log = pd.DataFrame({"t": 1_700_000_000 + t, "stream": stream, "x": x, "y": y})
    log.to_csv(path, index=False, float_format="%.4f")


def peer(log: str, output: str) -> None:
    """The same columns by pandas and statsmodels' fixed-interval smoother."""
    import numpy as np
    import pandas as pd
    from statsmodels.tsa.statespace.kalman_smoother import KalmanSmoother

    table = pd.read_csv(log)
    model = KalmanSmoother(k_endog=2, k_states=4)
    model.bind(np.ascontiguousarray(table[["x", "y"]]))
    model["design"], model["obs_cov"] = np.eye(2, 4), SD**2 * np.eye(2)
    model["transition"], model["selection"] = np.kron([[1, 1], [0, 1]], np.eye(2)), np.eye(4)
    model["state_cov"] = PROCESS_NOISE * np.kron([[1 / 3, 1 / 2], [1 / 2, 1]], np.eye(2))
    model.initialize_known(np.zeros(4), PRIOR_SD**2 * np.eye(4))
    model.set_smoother_output(0, smoother_state=True, smoother_state_cov=True)
    result = model.smooth()
    mean, cov = result.smoothed_state, result.smoothed_state_cov
    columns = {"stream": table["stream"], "t": table["t"], **dict(zip(STATES, mean, strict=True))}
    columns |= {f"{state}_sd": np.sqrt(cov[i, i]) for i, state in enumerate(STATES)}
    for i, j in zip(*np.triu_indices(4), strict=True):
        columns[f"cov_{STATES[i]}_{STATES[j]}"] = cov[i, j]
    pd.DataFrame(columns).to_csv(output, index=False)


def compare(ours: str, theirs: str) -> None:
    import numpy as np
    import pandas as pd

    tables = [pd.read_csv(path).sort_values(["stream", "t"]) for path in (ours, theirs)]
    shared = tables[1].select_dtypes("number").columns
    np.testing.assert_allclose(tables[0][shared], tables[1][shared], rtol=0, atol=1e-6)


def run(*arguments: object) -> Cost:
    """The wall time and peak memory of one Python process."""
    started = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, arguments)], stderr=subprocess.PIPE)
    complaint = process.stderr.read()
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(complaint.decode())
    kilobytes = usage.ru_maxrss / (1024 if sys.platform == "darwin" else 1)
    return Cost(time.perf_counter() - started, kilobytes / 1024)


def apart(function: object, *arguments: object) -> Cost:
    """Run a function of this file in its own process: a child starts with its parent's peak."""
    return run("-m", "benchmarks.replay", function.__name__, *arguments)


def least(*commands: list[tuple]) -> list[Cost]:
    """For each list of commands to run at once, its least cost. They take turns."""
    with ThreadPoolExecutor() as pool:
        rounds = [
            [max(pool.map(lambda c: run(*c), each)) for each in commands] for _ in range(ROUNDS)
        ]
    return list(map(min, zip(*rounds, strict=True)))


def measure(rows: int = 1_000_000) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as folder:
        yield from _measure(Path(folder), rows)


def _measure(folder: Path, rows: int) -> Iterator[Row]:
    config, ours, theirs = (folder / name for name in ("config.toml", "ours.csv", "theirs.csv"))
    config.write_text(CONFIG)

    def replay(size: int, streams: int, output: Path = ours, jobs: int = 1) -> list[tuple]:
        log = folder / f"{size}-{streams}.csv"
        if not log.exists():
            apart(write_log, log, size, streams)
        return [("-m", "streamsmooth", "replay", log, "-c", config, "-o", output, "--jobs", jobs)]

    def cost(a: Cost, a_rows: int, b: Cost, b_rows: int) -> str:
        """Without the start of the process."""
        micros = ((c.seconds - start.seconds) / n * 1e6 for c, n in ((a, a_rows), (b, b_rows)))
        return ratio(*micros, "µs a reading", 1)

    start, short, many, few, long = least(
        replay(10, 1), replay(rows // 10, 1), replay(rows, 1000), replay(rows, 100), replay(rows, 1)
    )
    by_peer = apart(peer, folder / f"{rows}-1.csv", theirs)
    apart(compare, ours, theirs)
    work, speed = f"`replay`, {rows:,} rows", ratio(by_peer.seconds, long.seconds, "s", 1)
    yield Row(work, "pandas and statsmodels", "3 times as fast", speed)
    yield Row(work, "a tenth of them", "the same memory", ratio(long[1], short[1], "MB"))
    yield Row(work, "a tenth of them", "the same cost", cost(long, rows, short, rows // 10))
    yield Row("`replay`, 1,000 streams", "100", "the same cost", cost(many, rows, few, rows))

    def unconfigured(size: int, *flags: str) -> list[tuple]:
        return [("-m", "streamsmooth", "replay", folder / f"{size}-1.csv", "-o", ours, *flags)]

    replay(rows // 5, 1)  # writes the log
    run(*unconfigured(rows // 10)[0])  # compiles
    for name, flags in (("no config", ()), ("--sort", ("--sort", "-c", config))):
        small, large = (run(*unconfigured(size, *flags)[0]) for size in (rows // 5, rows))
        memory = ratio(large.megabytes, small.megabytes, "MB")
        yield Row(f"{work}, {name}", "a fifth of them", "the same memory", memory)

    halves = replay(3 * rows // 2, 50) + replay(3 * rows // 2, 50, theirs)
    split, one, two = least(halves, replay(3 * rows, 100), replay(3 * rows, 100, theirs, jobs=2))
    apart(compare, ours, theirs)
    work = f"`replay --jobs 2`, {3 * rows:,} rows"
    yield Row(work, "one job", "1.5 times as fast", ratio(one.seconds, two.seconds, "s", 1))
    bound = ratio(one.seconds, split.seconds, "s", 1)
    yield Row("two replays at once, each of half", "one job", "the bound on that", bound)


if __name__ == "__main__":
    steps = {step.__name__: step for step in (write_log, peer, compare)}
    if sys.argv[1:2] and sys.argv[1] in steps:
        steps[sys.argv[1]](*sys.argv[2:])
    else:
        print_table(measure(*map(int, sys.argv[1:])))
