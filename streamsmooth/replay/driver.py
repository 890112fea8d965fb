"""A replay from start to end: check the arguments, feed the logs to the engine, give an account."""

import gc
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import replace

from streamsmooth import Config, Engine
from streamsmooth.discovery import Choices
from streamsmooth.errors import StreamsmoothError
from streamsmooth.eventlog import configure_logs, log, log_troubles
from streamsmooth.export import TABLES, OutputFile, output_format
from streamsmooth.formats import LogOptions, read_log, read_logs
from streamsmooth.formats.logs import Logs
from streamsmooth.replay.jobs import Counts, estimate
from streamsmooth.replay.progress import progress_bar
from streamsmooth.replay.survey import Survey, is_newest_first


@dataclass(frozen=True)
class Replay:
    """The command's arguments."""

    logs: list[str]
    options: LogOptions
    config: Path | None
    output: Path | None
    to: str | None
    stats: Path | None
    report: Path | None
    truth: Path | None
    jobs: int
    choices: Choices
    carry: bool

    def run(self) -> None:
        self._check_arguments()
        configure_logs()
        config = Config.load(self.config) if self.config else None
        logs = read_logs(self.logs, None, self.options)
        if config is None:
            config = _fit_config(logs, self.choices)
        elif is_newest_first(logs, config):
            log.warning("The log lists its newest readings first, so it is sorted.")
            config = replace(config, time=replace(config.time, sort=True))
        is_on_screen = self.output is None and sys.stdout.isatty()
        with progress_bar(self.logs, hidden=is_on_screen) as on_progress, ExitStack() as stack:
            engine = _start_engine(config)
            write_report = self._start_report(engine)
            if output_format(self.output, self.to) == "gpx":
                logs.keep_for_another_reading()
            survey = Survey(config)
            batches = survey.watch(logs.batches(config, on_progress))
            first = next(batches, [])  # a log that is refused leaves the output alone
            batches, carried = chain([first], batches), None
            if self.carry:
                from streamsmooth.export.carried import Carried

                carried = stack.enter_context(closing(Carried(config, first, engine.columns)))
                batches = carried.watch(batches)
            output = OutputFile(self.output, self.to, config, engine, carried)
            with output.open(logs) as write, _memory_tuned_for_batches():
                start = partial(_start_engine, config)
                counts = estimate(config, engine, batches, output.encode, write, self.jobs, start)
        self._account(counts, survey, output.name)
        write_report()

    def _check_arguments(self) -> None:
        """Refuse now what would fail only after the work, or would overwrite an input."""
        if self.truth and not self.report:
            raise StreamsmoothError("--truth is shown in the report. Add --report FILE.html.")
        if self.config and self.choices != Choices():
            raise StreamsmoothError(
                "Options such as --time, --stream and --values are for fitting a config. "
                "Leave out -c, or set the sensor's keys in the config."
            )
        if output_format(self.output, self.to) not in TABLES and self.carry:
            raise StreamsmoothError(
                f"--carry adds columns to a table. Write one of {', '.join(TABLES)}."
            )
        if (self.report or self.carry) and self.jobs > 1:
            flag = "--report" if self.report else "--carry"
            raise StreamsmoothError(f"{flag} follows one engine. Leave out --jobs.")
        taken = [Path(path) for path in (*self.logs, self.config, self.truth) if path]
        for path in taken:
            if str(path) != "-" and not path.exists():
                raise StreamsmoothError(f"{path}: No such file or directory. Check the path.")
        for path in filter(None, (self.output, self.stats, self.report)):
            if not path.parent.is_dir():
                raise StreamsmoothError(f"{path}: there is no folder {path.parent}. Create it.")
            if str(path) != "-" and any(_is_same_file(path, other) for other in taken):
                raise StreamsmoothError(f"{path}: this replay uses it already. Give another name.")
            taken.append(path)

    def _start_report(self, engine: Engine) -> Callable[[], None]:
        if not self.report:
            return lambda: None
        from streamsmooth.view.report import Report

        truth = read_log(self.truth) if self.truth else None
        title = ", ".join(Path(name).name for name in self.logs)
        return partial(Report(engine, title=title, truth=truth).write, self.report)

    def _account(self, counts: Counts, survey: Survey, destination: str) -> None:
        if self.stats:
            _write_json(self.stats, counts)
        dropped = sorted(counts["dropped"].items(), key=lambda pair: -pair[1])
        reasons = ", ".join(f"{count:,} {reason}" for reason, count in dropped if count)
        tally = f"{counts['received']:,} readings: {counts['used']:,} used"
        tally += f"; dropped {reasons}." if reasons else "."
        if not counts["used"]:
            names = ", ".join("standard input" if name == "-" else name for name in self.logs)
            why = survey.why_nothing(counts["dropped"])
            raise StreamsmoothError(f"{names}: nothing could be used. {tally} {why}")
        if lacking := survey.lacking():
            log.warning(lacking)
        written = f"{counts['published']:,} estimates to {destination}."
        if late := counts.get("unpublished"):
            written += f" {late:,} readings came too late for an estimate: set [time] backlog."
        if events := counts.get("events"):
            written += f" Events: {', '.join(f'{n:,} {name}' for name, n in events.items())}."
        print(tally, written, file=sys.stderr)
        for warning in survey.warnings(counts["received"], counts["dropped"], not self.config):
            print("Warning:", warning, file=sys.stderr)


def _start_engine(config: Config) -> Engine:
    configure_logs()  # a job's process may have started afresh
    engine = Engine(config)
    log_troubles(engine)
    return engine


def _fit_config(logs: Logs, choices: Choices) -> Config:
    from streamsmooth.drafting import infer_config

    with _memory_tuned_for_batches():
        inferred = infer_config(logs, choices=choices)
    heading = "No config was given, so one was fitted. `streamsmooth init` prints it."
    print(heading, *inferred.summary, sep="\n  ", file=sys.stderr)
    return inferred.config


@contextmanager
def _memory_tuned_for_batches() -> Iterator[None]:
    """A batch is megabytes in thousands of rows, all freed at once: spare it the housekeeping."""
    bytes(30 << 20)  # once it has freed a block this large, glibc keeps smaller ones for reuse
    thresholds = gc.get_threshold()
    gc.set_threshold(100_000)  # searching the rows for cycles took 40% of reading
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def _is_same_file(path: Path, other: Path) -> bool:
    if path.exists() and other.exists():
        return path.is_file() and path.samefile(other)
    return path.resolve() == other.resolve()


def _write_json(path: Path, value: Any) -> None:
    try:
        path.write_bytes(msgspec.json.encode(value) + b"\n")
    except OSError as error:
        raise StreamsmoothError(f"{path}: {error.strerror}. Check the path.") from None
