"""`streamsmooth run` beside a bare paho relay that only republishes, on Mosquitto at QoS 1.

The service has its journal on, and runs two-axis constant velocity with a delay of 100 steps and
covariances, on 10 streams. For a rate, the program is paused while the messages are queued at the
broker. Its CPU time, in all its threads and in the kernel, is then counted from its waking until a
subscriber has the last result. That needs Linux. Latency is from a publisher to that subscriber.
All estimates are compared with the engine's on the same readings.

    python -m benchmarks.service [MESSAGES]
"""

import json
import random
import signal
import socket
import statistics
import subprocess
import sys
import tempfile
import time
from collections import defaultdict, deque
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from benchmarks.table import Row, print_table, ratio
from benchmarks.wire import Wire

STREAMS, DELAY, ROUNDS = 10, 100, 5
CONFIG = """
[mqtt]
url = "mqtt://127.0.0.1:PORT"

[model]
type = "constant_velocity"
axes = ["x", "y"]
process_noise = 0.5

[[sensors]]
name = "position"
topic = "in/{stream}"
measures = { x = "x", y = "y" }
sd = 1.0

[[outputs]]
name = "refined"
smoother = "fixed_lag"
delay = "100 steps"
covariance = true
topic = "out/{stream}"
"""

Messages = list[tuple[str, bytes]]


def relay(port: int) -> None:
    """With the service's own socket option and number of messages in flight."""
    import paho.mqtt.client as paho

    client = paho.Client(paho.CallbackAPIVersion.VERSION2)
    client.max_inflight_messages = 100
    client.on_subscribe = lambda *_: print("ready", file=sys.stderr, flush=True)
    client.on_message = lambda _c, _u, m: client.publish("out" + m.topic[2:], m.payload, qos=1)
    client.connect("127.0.0.1", port)
    client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    client.subscribe("in/+", qos=1)
    client.loop_forever()


@contextmanager
def started(command: list[object], folder: Path) -> Iterator[subprocess.Popen[bytes]]:
    """A program of this Python, from the moment it says that it is ready."""
    log = folder / "log"
    with log.open("w") as file:
        process = subprocess.Popen([sys.executable, *map(str, command)], stderr=file)
    try:
        while "ready" not in log.read_text():
            if process.poll() is not None:
                raise RuntimeError(log.read_text())
            time.sleep(0.1)
        yield process
    finally:
        process.kill()
        process.wait()


class Rig:
    """A broker, a program on it whose windows are full, a publisher and a subscriber."""

    def __init__(self, process: subprocess.Popen[bytes], port: int) -> None:
        self.sent: Messages = []
        self.heard: list[bytes] = []
        self._process, self._random, self._steps = process, random.Random(1), 0
        self.publisher, self.subscriber = Wire(port), Wire(port)
        self.subscriber.subscribe("out/+")
        self.publisher.publish(self._messages(STREAMS, DELAY + 1))
        self.heard += [self.subscriber.receive() for _ in range(STREAMS)]

    def rate(self, count: int, readings: int = 1) -> float:
        """Readings for each second of the program's CPU time."""
        messages = self._messages(count, readings)
        self._process.send_signal(signal.SIGSTOP)
        self.publisher.publish(messages)
        began = self._cpu_seconds()
        self._process.send_signal(signal.SIGCONT)
        awaited = len(messages) * readings
        while awaited:  # lists that are ready together are joined
            self.heard.append(self.subscriber.receive())
            awaited -= self.heard[-1].count(b"{") if readings > 1 else 1
        time.sleep(0.05)  # for the last acknowledgements
        return len(messages) * readings / (self._cpu_seconds() - began)

    def latencies(self, count: int) -> list[float]:
        """In milliseconds, at 100 messages a second."""
        times = []
        for message in self._messages(count, 1):
            began = time.perf_counter()
            self.publisher.post(*message)
            self.heard.append(self.subscriber.receive())
            times.append(1e3 * (time.perf_counter() - began))
            time.sleep(max(began + 0.01 - time.perf_counter(), 0))
        return times

    def _cpu_seconds(self) -> float:
        threads = Path(f"/proc/{self._process.pid}/task").glob("*/schedstat")
        return sum(int(thread.read_text().split()[0]) for thread in threads) / 1e9

    def _messages(self, count: int, readings: int) -> Messages:
        messages, noise = [], self._random.gauss
        for _ in range(count // STREAMS):
            steps = range(self._steps, self._steps + readings)
            self._steps += readings
            for stream in range(STREAMS):
                maps = [{"t": t, "x": round(t + noise(), 4), "y": round(noise(), 4)} for t in steps]
                content = maps if readings > 1 else maps[0]
                messages.append((f"in/{stream}", json.dumps(content).encode()))
        self.sent += messages
        return messages


@contextmanager
def rig(program: str) -> Iterator[Rig]:
    """`program` is "relay", "service", or "batch" for the service with that key set."""
    from streamsmooth.demo.broker import Mosquitto

    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with Mosquitto(folder, "max_inflight_messages 1000") as broker:
            config = folder / "config.toml"
            batch = f"batch = {str(program == 'batch').lower()}"
            config.write_text(CONFIG.replace("PORT", str(broker.port)) + batch)
            command = ["-m", "streamsmooth", "run", "-c", config, "--state-dir", folder / "state"]
            if program == "relay":
                command = ["-m", "benchmarks.service", "relay", broker.port]
            with started(command, folder) as process:
                ready = Rig(process, broker.port)
                with closing(ready.publisher), closing(ready.subscriber):
                    yield ready
        _compare(ready, None if program == "relay" else config)


def _compare(done: Rig, config: Path | None) -> None:
    from streamsmooth import Config, Engine

    if config is None:
        assert done.heard == [payload for _, payload in done.sent], "the relay lost messages"
        return
    engine = Engine(Config.load(config))
    expected = defaultdict(deque)
    sent = iter(done.sent)
    for content in map(json.loads, done.heard):
        for estimate in content if isinstance(content, list) else [content]:
            while not expected[estimate["stream"]]:
                topic, payload = next(sent)
                expected[topic.removeprefix("in/")] += engine.push(payload, topic=topic)
            assert estimate == expected[estimate["stream"]].popleft(), "the estimates differ"


def measure(count: int = 10_000) -> Iterator[Row]:
    from streamsmooth.demo.broker import MOSQUITTO

    if MOSQUITTO is None:
        yield Row("`run`", "a paho relay", "", "not run: it needs Mosquitto")
        return
    with rig("relay") as bare, rig("service") as single, rig("batch") as batched:
        # Taking turns, so that a slow spell of the machine falls on all alike.
        rounds = [
            (bare.rate(count), single.rate(count), batched.rate(count // 20, 100))
            for _ in range(ROUNDS)
        ]
        cuts = [statistics.quantiles(r.latencies(count // 10), n=100) for r in (bare, single)]

    peer, messages, readings = map(statistics.median, zip(*rounds, strict=True))
    relay_name, unit = "a paho relay", "a CPU second"
    yield Row("`run`, journal on", relay_name, "4 times its messages", ratio(messages, peer, unit))
    batched_rate = ratio(readings, peer, unit)
    yield Row("`run`, 100 readings a message", relay_name, "30 times the readings", batched_rate)
    for name, cut, goal in (("median", 49, 1), ("p99", 98, 5)):
        theirs, ours = cuts[0][cut], cuts[1][cut]
        added = f"**{ours - theirs:+.2f} ms** ({ours:.2f} - {theirs:.2f})"
        yield Row(f"latency, {name}", relay_name, f"at most {goal} ms more", added)


if __name__ == "__main__":
    if sys.argv[1:2] == ["relay"]:
        relay(int(sys.argv[2]))
    else:
        print_table(measure(*map(int, sys.argv[1:])))
