"""Runners kept between calls. Making one takes far longer than smoothing a short series."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager

import msgspec
from msgspec.structs import replace

from streamsmooth.arrays.series import SeriesRunner
from streamsmooth.config import Config, Output

_MOST_KEPT, _MOST_BYTES_EACH = 16, 4 << 20

_encode = msgspec.msgpack.Encoder(enc_hook=lambda array: array.tolist()).encode
_idle: list[tuple[tuple[bytes, bool], SeriesRunner]] = []
_lock = threading.Lock()


@contextmanager
def runner_for(config: Config, *, probes: bool = False) -> Iterator[SeriesRunner]:
    """A runner for the config's first output, which no other thread has meanwhile."""
    key = _encode(config), probes  # by content, since a config's lists can be changed in place
    with _lock:
        place = next((i for i, (other, _) in enumerate(_idle) if other == key), None)
        runner = None if place is None else _idle.pop(place)[1]
    if runner is None:
        config = config.checked()
        output = _for_probes(config.outputs[0]) if probes else config.outputs[0]
        runner = SeriesRunner(replace(config, outputs=[output]), probes=probes)
    yield runner
    # A plugin's file may be edited before the next call.
    if not runner.core.family.signature and _bytes_held(runner) <= _MOST_BYTES_EACH:
        with _lock:
            _idle.append((key, runner))
            del _idle[:-_MOST_KEPT]


def _for_probes(output: Output) -> Output:
    """On a grid of one microsecond, every probe gets an estimate. A filter needs no grid."""
    grid = None if output.smoother == "filter" else "1us"
    return replace(output, grid=grid, punctual=False, coast=None, ahead=None)


def _bytes_held(runner: SeriesRunner) -> int:
    lists = runner.stream.record["ring"], runner.core.plan.record["verdicts"]
    return sum(int(buffer["capacity"] * buffer["item_bytes"]) for buffer in lists)
