"""How late punctual estimates reach a subscriber, beside a bare timer that publishes as many.

`streamsmooth run` has its journal on, and filters two-axis constant velocity onto a punctual grid
at QoS 1, through Mosquitto, with `inflight = 1000`. The streams' clocks are spread evenly. Each
stream sends a reading every five seconds, and an estimate is due when its stream's clock reaches
it. The peer sleeps until the same moments and sends prepared bytes, so it shows what the machine
and the broker add.

    python -m benchmarks.punctual [SECONDS]
"""

import json
import statistics
import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from benchmarks.service import CONFIG, started
from benchmarks.table import Row, print_table
from benchmarks.wire import Wire
from streamsmooth.demo.broker import MOSQUITTO, Mosquitto

READING_SECONDS = 5.0
SETTINGS = "max_inflight_messages 1000"


def listen(wire: Wire, seconds: float) -> list[tuple[float, bytes]]:
    heard, end = [], time.time() + seconds
    while not heard or heard[-1][0] < end:
        payload = wire.receive()
        heard.append((time.time(), payload))
    return heard


def bare_timer(port: int, streams: int, grid: float) -> None:
    wire, sent, began = Wire(port), 0, time.time()
    print("ready", file=sys.stderr, flush=True)
    while True:
        time.sleep(0.003)
        due = int((time.time() - began) * streams / grid)
        moments = (began + (n + 1) * grid / streams for n in range(sent, due))
        wire.publish([("out/0", b"%-330.6f" % moment) for moment in moments])
        sent = due


def peer_lateness(streams: int, grid: float, seconds: float) -> list[float]:
    with tempfile.TemporaryDirectory() as name, Mosquitto(Path(name), SETTINGS) as broker:
        command = ["-m", "benchmarks.punctual", "timer", broker.port, streams, grid]
        with started(command, Path(name)), closing(Wire(broker.port)) as subscriber:
            subscriber.subscribe("out/+")
            return [at - float(payload) for at, payload in listen(subscriber, seconds)]


def send_readings(
    wire: Wire, streams: int, grid: float, skews: dict, stop: threading.Event
) -> None:
    """Notes, for each reading, how far the wall clock was ahead of its stamp when it left."""
    began, sent = time.time(), 0
    while not stop.wait(0.005):
        now, messages = time.time(), []
        for n in range(sent, sent := int((now - began) * streams / READING_SECONDS)):
            stream = n % streams
            t = round(now - began + stream * 0.618 % 1 * grid, 6)
            skews[str(stream), t] = now - t
            messages.append((f"in/{stream}", b'{"t": %r, "x": %d, "y": 0}' % (t, n % 7)))
        wire.publish(messages)


def service_lateness(streams: int, grid: float, seconds: float) -> list[float]:
    output = f'smoother = "filter"\ngrid = "{grid}s"\npunctual = true\ntopic = "out/{{stream}}"'
    skews, stop = {}, threading.Event()
    with tempfile.TemporaryDirectory() as name, Mosquitto(folder := Path(name), SETTINGS) as broker:
        config = folder / "config.toml"
        text = CONFIG.replace('PORT"', f'{broker.port}"\ninflight = 1000')
        config.write_text(text.split("smoother =")[0] + output)
        command = ["-m", "streamsmooth", "run", "-c", config, "--state-dir", folder / "state"]
        with (
            started(command, folder),
            closing(Wire(broker.port)) as publisher,
            closing(Wire(broker.port)) as subscriber,
        ):
            subscriber.subscribe("out/+")
            sender = threading.Thread(
                target=send_readings, args=[publisher, streams, grid, skews, stop]
            )
            sender.start()
            listen(subscriber, READING_SECONDS)  # until all streams have begun
            heard = listen(subscriber, seconds)
            stop.set()
            sender.join()
    estimates = ((at, json.loads(payload)) for at, payload in heard)
    return [at - e["t"] - skews[e["stream"], e["as_of"]] for at, e in estimates]


def measure(seconds: float = 12.0) -> Iterator[Row]:
    if MOSQUITTO is None:
        yield Row("punctual estimates", "a bare timer", "", "not run: it needs Mosquitto")
        return
    for streams, grid in ((1_000, 0.1), (10_000, 1.0)):
        ours = statistics.quantiles(found := service_lateness(streams, grid, seconds), n=100)
        theirs = statistics.quantiles(peer_lateness(streams, grid, seconds / 2), n=100)
        figures = (
            f"**{1e3 * ours[98]:.1f} ms** (the timer's {1e3 * theirs[98]:.1f}; "
            f"medians {1e3 * ours[49]:.1f} and {1e3 * theirs[49]:.1f})"
        )
        if len(found) < 0.98 * seconds * streams / grid:
            figures += f", but only {len(found) / seconds:,.0f} a second came"
        work = f"punctual lateness, p99: {streams:,} streams, grid of {grid:g} s"
        yield Row(work, "a bare timer", "under 20 ms", figures)


if __name__ == "__main__":
    if sys.argv[1:2] == ["timer"]:
        bare_timer(int(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4]))
    else:
        print_table(measure(*map(float, sys.argv[1:])))
