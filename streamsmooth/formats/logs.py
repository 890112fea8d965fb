"""Logs in any format, as the items that the engine is fed.

A log is opened, its format is found from its first bytes, and that format's reader yields items in
batches of bounded size, so memory does not grow with the log. Only sorting holds it all.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, count
from pathlib import Path

from streamsmooth.config import Config
from streamsmooth.errors import StreamsmoothError, suggest
from streamsmooth.extras import import_format
from streamsmooth.formats.detection import detect, is_plain_to_see
from streamsmooth.formats.options import LogOptions, Wanted
from streamsmooth.formats.readers import Batch, Job
from streamsmooth.formats.recording import read_recording
from streamsmooth.formats.source import open_source
from streamsmooth.formats.tables.times import Steps
from streamsmooth.messages.items import Item

FORMATS = (
    *("csv", "jsonl", "json", "msgpack", "nmea", "gpx"),
    *("mosquitto", "recording", "parquet", "mcap"),
)
_FROM_CONTENT = LogOptions()


def read_log(
    path: str | Path, config: Config | None = None, options: LogOptions = _FROM_CONTENT
) -> Iterator[Item]:
    """The items of one log; "-" is standard input. A config helps to find a table's columns."""
    return read_logs([path], config, options)


def read_logs(
    paths: Sequence[str | Path], config: Config | None = None, options: LogOptions = _FROM_CONTENT
) -> Iterator[Item]:
    """The items of several logs: one log after another, or merged by time if sorted."""
    return chain.from_iterable(read_batches(paths, config, options))


def read_batches(
    paths: Sequence[str | Path],
    config: Config | None,
    options: LogOptions,
    on_progress: Callable[[int], None] = lambda _: None,
) -> Iterator[Batch]:
    """The same items in batches. `on_progress` is told how many stored bytes have been read."""
    if options.format not in (None, *FORMATS):
        advice = suggest(str(options.format), FORMATS)
        raise StreamsmoothError(f'--format: "{options.format}" is not known. {advice}')
    if options.decimal not in (None, ".", ","):
        raise StreamsmoothError(f'--decimal: "{options.decimal}" is no mark. Give "." or ",".')
    batches = _read_in_turn(paths, Wanted(config), options, on_progress)
    if not options.sort:
        return batches
    from streamsmooth.formats.sorting import in_time_order

    return in_time_order(chain.from_iterable(batches), config)


def _read_in_turn(
    paths: Sequence[str | Path],
    wanted: Wanted,
    options: LogOptions,
    on_progress: Callable[[int], None],
) -> Iterator[Batch]:
    steps: Steps = defaultdict(count)
    done = 0
    for path in paths:
        with open_source(path) as source:
            source.look_ahead(is_plain_to_see)
            for batch in filter(None, _read(Job(source, options, wanted, steps))):
                yield batch
                on_progress(done + source.position)
            done += source.position


def _read(job: Job) -> Iterator[Batch]:
    name = job.options.format or detect(job.source, job.options.encoding)
    if name == "recording":
        return read_recording(job.source, job.options.encoding)
    batches: Iterator[Batch] = import_format("formats.readers", name, job.source.name).read(job)
    return batches
