"""The memory of `streamsmooth run`, with its journal on: many streams, and streams that pass.

Both runs use two-axis constant velocity with a delay of 10 s and readings a second apart, through
Mosquitto. Memory is the resident size of the whole process, so this needs Linux.

    python -m benchmarks.soak [STREAMS [SECONDS]]
"""

import json
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from benchmarks.service import CONFIG, started
from benchmarks.wire import Wire
from streamsmooth.demo.broker import MOSQUITTO, Mosquitto

DELAY, STEPS = 10, 30
NEWCOMERS = 100  # streams that start at a time in the soak


class Subject:
    def __init__(self, pid: int, port: int) -> None:
        self._pid, self._publisher, self._subscriber = pid, Wire(port), Wire(port)
        self._subscriber.subscribe("out/+")
        self.estimates = 0

    def close(self) -> None:
        self._publisher.close()
        self._subscriber.close()

    def step(self, streams: range, t: int) -> None:
        readings = [{"t": t, "x": t + (s + t) % 3, "y": s * t % 5} for s in streams]
        pairs = zip(streams, readings, strict=True)
        self._publisher.publish([(f"in/{s}", json.dumps(reading).encode()) for s, reading in pairs])

    def await_estimates(self, total: int) -> None:
        while self.estimates < total:
            self._subscriber.receive()
            self.estimates += 1

    def megabytes(self, kind: str = "VmRSS") -> float:
        status = Path(f"/proc/{self._pid}/status").read_text()
        return int(re.search(rf"{kind}:\s*(\d+)", status)[1]) * 1024 / 1e6


@contextmanager
def subject(time_rules: str) -> Iterator[Subject]:
    with tempfile.TemporaryDirectory() as name, Mosquitto(folder := Path(name)) as broker:
        config = folder / "config.toml"
        text = CONFIG.replace("PORT", str(broker.port)).replace("100 steps", f"{DELAY}s")
        config.write_text(f"{text}\n[time]\n{time_rules}")
        command = ["-m", "streamsmooth", "run", "-c", config, "--state-dir", folder / "state"]
        with started(command, folder):
            pass  # compiles, which takes memory of its own once
        with started(command, folder) as process, closing(Subject(process.pid, broker.port)) as it:
            yield it


def many_streams(count: int) -> None:
    with subject('idle = "1h"') as service:
        empty = service.megabytes()
        for t in range(STEPS):
            service.step(range(count), t)
            service.await_estimates(count * (t + 1 - DELAY))
        print(
            f"{count:,} streams: {service.megabytes():.0f} MB, at most "
            f"{service.megabytes('VmHWM'):.0f} MB; {empty:.0f} MB with none"
        )


def passing_streams(seconds: int) -> None:
    """Each stream sends for a while, falls silent and expires. No name comes twice."""
    sizes, streams, began = [], 0, time.monotonic()
    with subject('idle = "1s"\nexpire = "2s"') as service:
        for quarter in range(1, 5):
            while time.monotonic() < began + seconds * quarter / 4:
                for t in range(STEPS):
                    service.step(range(streams, streams + NEWCOMERS), t)
                streams += NEWCOMERS
                service.await_estimates((streams - 3 * NEWCOMERS) * STEPS)
            sizes.append(service.megabytes())
        service.await_estimates(streams * STEPS)
    print(
        f"{streams:,} passing streams in {seconds} s: {', '.join(f'{s:.0f}' for s in sizes)} MB "
        f"after each quarter; {sizes[-1] / sizes[1] - 1:+.1%} over the second half"
    )


def main(streams: int = 10_000, seconds: int = 240) -> None:
    if MOSQUITTO is None:
        sys.exit("This benchmark needs Mosquitto.")
    many_streams(streams)
    passing_streams(seconds)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
