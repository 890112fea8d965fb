"""Feeds batches to one engine, or shares their streams among engines in several processes.

The reader keeps a few batches ahead of what it writes, and takes the jobs' pieces in turn. So
nobody waits for long, memory stays flat, and the order of the output is the same in every run.
"""

import logging
import multiprocessing
import os
import signal
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from itertools import chain
from socket import socket, socketpair
from typing import Any

from streamsmooth import Config, Engine
from streamsmooth.errors import StreamsmoothError
from streamsmooth.export import Encode
from streamsmooth.formats.readers import Batch
from streamsmooth.replay.partition import Partitioner, can_be_partitioned
from streamsmooth.replay.pipes import receive, send

Counts = dict[str, Any]  # as `--stats` writes them

_AHEAD = 3  # batches

log = logging.getLogger("streamsmooth")


def estimate(
    config: Config,
    engine: Engine,
    batches: Iterable[Batch],
    encode: Encode,
    write: Callable[[Any], None],
    jobs: int,
    start_engine: Callable[[], Engine],
) -> Counts:
    """Write the estimates of all batches. One job uses `engine`; each of several starts its own."""
    if jobs > 1 and not can_be_partitioned(config):
        log.warning("Using one job, since the sensors name their streams by different fields.")
        jobs = 1
    if jobs == 1:
        for batch in chain(batches, [None]):
            write(encode(engine.finish() if batch is None else engine.feed(batch)))
        return _counts(engine)
    with _workers(jobs, start_engine, encode) as pipes:
        splits: Iterator[Sequence[Batch | None]] = map(Partitioner(config, jobs).split, batches)
        for turn, parts in enumerate(chain(splits, [[None] * jobs])):
            for pipe, batch in zip(pipes, parts, strict=True):
                send(pipe, batch)
            for pipe in pipes if turn >= _AHEAD else ():
                write(_receive(pipe))
        for pipe in pipes * min(turn + 1, _AHEAD):
            write(_receive(pipe))
        return _total([_receive(pipe) for pipe in pipes])


@contextmanager
def _workers(
    jobs: int, start_engine: Callable[[], Engine], encode: Encode
) -> Iterator[list[socket]]:
    # A fork inherits the loaded kernels, which saves each job a second. Only Linux forks safely.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pipes: list[socket] = []
    processes = []
    try:
        for _ in range(jobs):
            ours, theirs = socketpair()
            pipes.append(ours)
            process = context.Process(target=_work, args=(theirs, pipes, start_engine, encode))
            process.start()
            processes.append(process)
            theirs.close()
        yield pipes
    finally:
        for process in processes:
            process.terminate()
            process.join()
        for pipe in pipes:
            pipe.close()


def _work(
    pipe: socket, others: list[socket], start_engine: Callable[[], Engine], encode: Encode
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the reader answers Ctrl-C for all
    if hasattr(os, "nice"):
        os.nice(5)  # every job waits for the reader, so that must never wait for a core
    for other in others:
        other.close()  # so that the reader's death is seen as the end of the pipe
    engine = start_engine()
    # A thread waits for the reader to take each piece, so that the work goes on meanwhile.
    with suppress(EOFError, ConnectionError), ThreadPoolExecutor(1) as sender:
        while (batch := receive(pipe)) is not None:
            sender.submit(send, pipe, encode(engine.feed(batch)))
        sender.submit(send, pipe, encode(engine.finish()))
        sender.submit(send, pipe, _counts(engine))


def _receive(pipe: socket) -> Any:
    try:
        return receive(pipe)
    except (EOFError, ConnectionError):
        raise StreamsmoothError("A job stopped early. Try again without --jobs.") from None


def _counts(engine: Engine) -> Counts:
    return engine.stats.as_dict() | ({"events": dict(engine.events)} if engine.events else {})


def _total(parts: list[Counts]) -> Counts:
    total: Counts = {}
    for key, count in chain.from_iterable(part.items() for part in parts):
        if isinstance(count, dict):
            total[key] = dict(Counter(total.get(key, {})) + Counter(count))
        else:
            total[key] = total.get(key, 0) + count
    return total
