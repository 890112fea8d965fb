"""Feeds batches to one engine, or deals their streams out to engines in several processes.

The processes work in lockstep with the reader: while they estimate and encode one batch, it reads
and deals the next. So memory stays flat, and the order of the output is the same in every run.
"""

import logging
import multiprocessing
import signal
import sys
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import chain
from multiprocessing.connection import Connection
from typing import Any

from streamsmooth import Config, Engine
from streamsmooth.errors import StreamsmoothError
from streamsmooth.formats.dealing import Dealer, can_be_dealt
from streamsmooth.formats.readers import Batch
from streamsmooth.formats.writers import Encode

Counts = dict[str, Any]  # as `--stats` writes them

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
    if jobs > 1 and not can_be_dealt(config):
        log.warning("Using one job, since the sensors name their streams by different fields.")
        jobs = 1
    if jobs == 1:
        for batch in chain(batches, [None]):
            write(encode(engine.finish() if batch is None else engine.feed(batch)))
        return engine.stats.as_dict()
    with _workers(jobs, start_engine, encode) as pipes:
        hands: Iterator[Sequence[Batch | None]] = map(Dealer(config, jobs).deal, batches)
        for turn, hand in enumerate(chain(hands, [[None] * jobs])):
            for pipe, batch in zip(pipes, hand, strict=True):
                pieces = [_receive(pipe)] if turn else []
                _send(pipe, batch)
                for piece in pieces:
                    write(piece)
        for pipe in pipes:
            write(_receive(pipe))
        return _total([_receive(pipe) for pipe in pipes])


@contextmanager
def _workers(
    jobs: int, start_engine: Callable[[], Engine], encode: Encode
) -> Iterator[list[Connection]]:
    # A fork inherits the loaded kernels, which saves each job a second. Only Linux forks safely.
    context: Any = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
    pipes: list[Connection] = []
    processes = []
    try:
        for _ in range(jobs):
            ours, theirs = context.Pipe()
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


def _work(
    pipe: Connection, others: list[Connection], start_engine: Callable[[], Engine], encode: Encode
) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the reader answers Ctrl-C for all
    for other in others:
        other.close()  # so that the reader's death is seen as the end of the pipe
    engine = start_engine()
    with suppress(EOFError, ConnectionError):
        while (batch := pipe.recv()) is not None:
            pipe.send(encode(engine.feed(batch)))
        pipe.send(encode(engine.finish()))
        pipe.send(engine.stats.as_dict())


def _send(pipe: Connection, batch: Batch | None) -> None:
    with suppress(ConnectionError):  # the next `_receive` reports it
        pipe.send(batch)


def _receive(pipe: Connection) -> Any:
    try:
        return pipe.recv()
    except (EOFError, ConnectionError):
        raise StreamsmoothError("A job stopped early. Try again without --jobs.") from None


def _total(parts: list[Counts]) -> Counts:
    dropped = sum((Counter(part["dropped"]) for part in parts), Counter[str]())
    return {
        key: dict(dropped) if key == "dropped" else sum(part[key] for part in parts)
        for key in parts[0]
    }
