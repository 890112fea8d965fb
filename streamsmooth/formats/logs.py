"""Logs in any format, as the items that the engine is fed.

A log is opened, its format is found from its first bytes, and that format's reader yields items in
batches of bounded size, so memory does not grow with the log.
"""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace
from itertools import chain, count
from pathlib import Path

from streamsmooth.config import Config
from streamsmooth.errors import StreamsmoothError, suggest
from streamsmooth.extras import import_format
from streamsmooth.formats.detection import detect, is_plain_to_see
from streamsmooth.formats.options import LogOptions, Wanted
from streamsmooth.formats.readers import Batch, OpenLog
from streamsmooth.formats.recording import read_recording
from streamsmooth.formats.source import LogFile, Source
from streamsmooth.formats.tables.times import Steps
from streamsmooth.formats.zip_files import ZIP_MAGIC, is_workbook, open_archive, the_log_in
from streamsmooth.messages.items import Item

FORMATS = (
    *("csv", "jsonl", "json", "msgpack", "mosquitto", "recording", "stamped", "pairs", "tagged"),
    *("nmea", "ais", "gpx", "tcx", "kml", "fit", "igc", "vbo", "parquet", "mcap", "sheets", "mot"),
)
_READER_OF = {"fit": "garmin_fit"}  # every other reader has the name of its format
_FROM_CONTENT = LogOptions()

OnProgress = Callable[[int], None]  # is told how many stored bytes have been read


class Logs(Iterator[Item]):
    """The items of some logs: one log after another, or merged by time if sorted."""

    def __init__(
        self, paths: Sequence[str | Path], config: Config | None, options: LogOptions
    ) -> None:
        if options.format not in (None, *FORMATS):
            advice = suggest(str(options.format), FORMATS)
            raise StreamsmoothError(f'--format: "{options.format}" is not known. {advice}')
        if options.decimal not in (None, ".", ","):
            raise StreamsmoothError(f'--decimal: "{options.decimal}" is no mark. Give "." or ",".')
        self.files, self.options, self._config = list(map(LogFile, paths)), options, config
        self.name = ", ".join(file.name for file in self.files)
        self.formats: set[str] = set()  # of those that have been read
        self._items: Iterator[Item] | None = None

    def __next__(self) -> Item:
        self._items = self._items or chain.from_iterable(self.batches(self._config))
        return next(self._items)

    @property
    def is_finished(self) -> bool:
        """Whether all of it is there to be read. A pipe may never end."""
        return not any(file.is_pipe for file in self.files)

    def batches(
        self, config: Config | None, on_progress: OnProgress = lambda _: None
    ) -> Iterator[Batch]:
        """The items as this config needs them."""
        batches = self._in_turn(Wanted(config), self.options, on_progress)
        if not (self.options.sort or (config and config.time.sort)):
            return batches
        from streamsmooth.formats.sorting import in_time_order

        return in_time_order(chain.from_iterable(batches), config)

    def as_written(self, labels: Sequence[str] = ()) -> Iterator[Batch]:
        """The items with nothing made of their times, after which `batches` starts afresh.

        The columns that `labels` names stay text.
        """
        self.keep_for_another_reading()
        options = replace(self.options, as_written=True)
        return self._in_turn(Wanted(None, labels), options, lambda _: None)

    def opened(self, config: Config | None) -> Iterator[OpenLog]:
        """Each log in turn, opened and unpacked."""
        return self._opened(Wanted(config), self.options)

    def keep_for_another_reading(self) -> None:
        for file in self.files:
            file.keep_for_another_reading()

    def _in_turn(
        self, wanted: Wanted, options: LogOptions, on_progress: OnProgress
    ) -> Iterator[Batch]:
        done = 0
        for log in self._opened(wanted, options):
            is_zip = log.source.head.startswith(ZIP_MAGIC)
            name = "sheets" if is_zip else options.format or detect(log.source, options.encoding)
            self.formats.add(name)
            for batch in filter(None, _read(name, log)):
                yield batch
                on_progress(done + log.source.position)
            done += log.source.position

    def _opened(self, wanted: Wanted, options: LogOptions) -> Iterator[OpenLog]:
        steps: Steps = defaultdict(count)
        for file in self.files:
            with file.open() as stored, _unpacked(stored) as source:
                yield OpenLog(source, options, wanted, steps)


def read_log(
    path: str | Path, config: Config | None = None, options: LogOptions = _FROM_CONTENT
) -> Logs:
    """The items of one log; "-" is standard input. A config helps to find a table's columns."""
    return Logs([path], config, options)


def read_logs(
    paths: Sequence[str | Path], config: Config | None = None, options: LogOptions = _FROM_CONTENT
) -> Logs:
    """The items of several logs: one log after another, or merged by time if sorted."""
    return Logs(paths, config, options)


@contextmanager
def _unpacked(source: Source) -> Iterator[Source]:
    """The log within a zip archive, or else the source itself. Its head has been read."""
    source.look_ahead(is_plain_to_see)
    with ExitStack() as stack:
        archive = source.head.startswith(ZIP_MAGIC) and stack.enter_context(open_archive(source))
        if archive and not is_workbook(archive):
            name = the_log_in(archive, source)
            member = source.within(name, stack.enter_context(archive.open(name)))
            source = stack.enter_context(closing(member))
            source.look_ahead(is_plain_to_see)
            if source.head.startswith(ZIP_MAGIC):
                raise source.fault("this is an archive within an archive. Unpack it first.")
        yield source


def _read(name: str, log: OpenLog) -> Iterator[Batch]:
    if name == "recording":
        return read_recording(log.source, log.options.encoding)
    reader = import_format("formats.readers", _READER_OF.get(name, name), log.source.name)
    batches: Iterator[Batch] = reader.read(log)
    return batches
