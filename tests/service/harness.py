"""A config, readings for it, and ways to run the service and to listen to it."""

import asyncio
import json
import random
import signal
import sys
from contextlib import ExitStack, asynccontextmanager, closing

import aiomqtt
import msgpack
import pytest

from streamsmooth import Config, Engine
from streamsmooth.demo.broker import LOOPBACK, MOSQUITTO
from streamsmooth.service.service import Service
from streamsmooth.service.state.folder import StateFolder
from streamsmooth.service.tasks import running

PATIENCE = 300  # seconds; enough for a process to compile on a slow machine

needs_mosquitto = pytest.mark.skipif(MOSQUITTO is None, reason="Mosquitto is not installed")

TRACKER = """
[model]
type = "constant_velocity"
axes = ["x", "y"]
process_noise = 0.5

[[sensors]]
name = "gps"
topic = "fleet/{stream}/gps"
measures = { x = "east", y = "north" }
sd = 3.0

[[outputs]]
name = "refined"
smoother = "fixed_lag"
delay = "5s"
topic = "out/{stream}/refined"
"""


def tracker_text(port, extra="", mqtt="", scheme="mqtt", host=LOOPBACK):
    """`extra` follows the output's keys, and `mqtt` the URL."""
    return f'[mqtt]\nurl = "{scheme}://{host}:{port}"\n{mqtt}\n{TRACKER}{extra}\n'


def tracker(*args, **options):
    return Config.from_toml(tracker_text(*args, **options))


def tracker_file(folder, *args, **options):
    path = folder / "tracker.toml"
    path.write_text(tracker_text(*args, **options))
    return path


def drive(steps, streams=("bus7", "tram2"), seed=0):
    """(topic, payload) pairs, about a second apart in each stream."""
    rng = random.Random(seed)
    return [
        (f"fleet/{stream}/gps", json.dumps(reading).encode())
        for step in range(steps)
        for stream in streams
        for t in [1_700_000_000 + step + round(rng.random() / 2, 3)]
        for reading in [{"t": t, "east": 2 * step + rng.gauss(0, 3), "north": rng.gauss(0, 3)}]
    ]


def replayed(config, messages, to_the_end=True):
    engine = Engine(config)
    estimates = [e for topic, payload in messages for e in engine.push(payload, topic=topic)]
    return estimates + (engine.flush() if to_the_end else [])


def as_set(estimates):
    return {json.dumps(estimate, sort_keys=True) for estimate in estimates}


def by_series(estimates):
    """Each stream's and output's estimates, in the order they came."""
    return sorted(estimates, key=lambda estimate: (estimate["stream"], estimate["output"]))


async def eventually(condition):
    async with asyncio.timeout(PATIENCE):
        while not condition():
            await asyncio.sleep(0.02)


async def send(port, messages, **options):
    async with aiomqtt.Client(LOOPBACK, port, timeout=PATIENCE) as client:
        for topic, payload in messages:
            await client.publish(topic, payload, qos=1, **options)


class Heard:
    """What a subscriber has received."""

    def __init__(self):
        self.messages, self.estimates = [], []

    def add(self, message):
        self.messages.append(message)
        if str(message.topic).startswith("out/"):
            is_json = message.payload[:1] in b"[{"
            content = (json.loads if is_json else msgpack.unpackb)(message.payload)
            self.estimates += content if isinstance(content, list) else [content]

    async def at_least(self, count):
        await eventually(lambda: len(self.estimates) >= count)
        return self.estimates

    async def distinct(self, count):
        """The set of estimates, once it has this many. After a crash, some come twice."""
        await self.at_least(count)
        await eventually(lambda: len(as_set(self.estimates)) >= count)
        return as_set(self.estimates)


@asynccontextmanager
async def listening(port, topic="out/#", qos=1):
    heard = Heard()

    async def listen():
        async for message in client.messages:
            heard.add(message)

    async with aiomqtt.Client(LOOPBACK, port, timeout=PATIENCE) as client:
        await client.subscribe(topic, qos)
        async with running(listen()):
            yield heard


@asynccontextmanager
async def serving(config, state_dir=None, recorder=None):
    """The service in this process: ready inside the block, and cleanly stopped after it."""
    with ExitStack() as stack:
        folder = stack.enter_context(closing(StateFolder(state_dir))) if state_dir else None
        service, stop = Service(config, folder, recorder), asyncio.Event()
        task = asyncio.create_task(service.run(stop))
        try:
            await eventually(lambda: service.ready.is_set() or task.done())
            if task.done():
                task.result()
            yield service
        finally:
            stop.set()
            await task


@asynccontextmanager
async def until_killed(config, state_dir, recorder=None):
    """The service in this process. After the block it ends as if killed, with no last word."""
    with closing(StateFolder(state_dir)) as folder:
        service = Service(config, folder, recorder)
        async with running(service.run(asyncio.Event())):
            await eventually(service.ready.is_set)
            yield service
            service.intake.stop()
            service.outbox.on_progress = service.journal.on_progress = lambda: None
            for link in (service.intake.link, service.outbox.link):
                link.connection.abort()
        await asyncio.sleep(0.1)  # a thread may still be at the folder


async def received(service, count):
    await eventually(lambda: service.engine.stats.received >= count)


class Command:
    """`streamsmooth ARGUMENTS` as a process, killed at the end of the block if it still runs.

    `prelude` is Python that the process runs first.
    """

    def __init__(self, *arguments, prelude="", **options):
        self._program = f"{prelude}\nfrom streamsmooth.cli import main\nmain()"
        self._arguments, self._options = [str(argument) for argument in arguments], options
        self.out = self.log = ""

    async def __aenter__(self):
        pipe = asyncio.subprocess.PIPE
        command = [sys.executable, "-c", self._program, *self._arguments]
        self.process = await asyncio.create_subprocess_exec(
            *command, stdout=pipe, stderr=pipe, **self._options
        )
        self._readers = asyncio.gather(
            self._collect("out", self.process.stdout), self._collect("log", self.process.stderr)
        )
        return self

    async def __aexit__(self, *_):
        if self.process.returncode is None:
            self.process.kill()
        await self.ended()

    async def _collect(self, name, stream):
        while line := await stream.readline():
            setattr(self, name, getattr(self, name) + line.decode())

    async def logs(self, text, times=1):
        await eventually(lambda: self.log.count(text) >= times or self._readers.done())
        assert self.log.count(text) >= times, self.log

    async def ended(self):
        async with asyncio.timeout(PATIENCE):
            await self._readers
            return await self.process.wait()

    async def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        return await self.ended()


async def finished(*arguments, **options):
    async with Command(*arguments, **options) as command:
        command.code = await command.ended()
    return command
