"""What the logs held, to say why readings were of no use or why a result is not to be trusted."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import closing
from itertools import chain, islice
from typing import Any

import numpy as np

from streamsmooth.config import Config
from streamsmooth.discovery.speeds import speed_warning
from streamsmooth.formats.logs import Logs
from streamsmooth.formats.options import Wanted
from streamsmooth.formats.readers import Batch
from streamsmooth.formats.rows import part
from streamsmooth.messages.drops import quoted
from streamsmooth.messages.inspection.contents import Locator
from streamsmooth.messages.inspection.tabulate import tabulate
from streamsmooth.messages.items import Item, Message, Table
from streamsmooth.messages.paths import find_key, follow
from streamsmooth.messages.stamping.stamps import fold

_MOST_NAMES = 40
_FIRST_READINGS = 2_000  # that are looked at for their order and their speeds
_ADVICE = {
    "no_time": 'No reading has a stamp. Name its field with time = "FIELD" in the sensor, or log '
    "the arrival times, as `streamsmooth record` and `mosquitto_sub -F '%U %t %p'` do.",
    "empty": "The sensors' fields are blank in every reading.",
    "no_fix": "The receiver never had a fix.",
    "clutter": "No track was confirmed. Raise the sensor's sd or association.rate_sd.",
    "unreadable": "If the log's format was mistaken, give --format. If its stamps are neither "
    "ISO 8601 nor numbers, give the sensor a time_format.",
}
_CAUSES = {
    "too_late": "The log is not in time order, or its time is not that of measurement. "
    "Give --sort, or choose another time. For a live device that uploads stored readings, set "
    "[time] backlog.",
    "bad_time": "The stamps jump about. Several series may share a stream, or the field is not "
    "the time. Choose another stream or time, or give --sort.",
    "duplicate": "They repeat an earlier stamp with the same values. That is harmless if the log "
    "repeats its rows. If the time is too coarse, choose a finer one.",
    "outlier": "The gate rejects them. Several series may share a stream, or the noise is set too "
    "low. Choose the stream's field, or run `streamsmooth fit`.",
    "empty": "They have no value in the tracked fields, or one that stands for no reading. If they "
    "hold other things that you need, track those fields.",
    "no_time": "They have no stamp. If another field has one, choose that as the time.",
    "no_fix": "The receiver had no fix for them, so the track has gaps.",
    "unreadable": "A stamp or a value could not be parsed, as the lines above show. Check "
    "--format, --decimal and the time's format.",
    "unknown_topic": "They came on topics that no sensor has. Add a sensor for those you need.",
    "too_large": "They are beyond a limit. Raise it under [limits] in the config.",
    "too_many_detections": "Their scans are too large. Raise limits.detections.",
    "too_many_tracks": "Their scene was full. Raise limits.tracks.",
    "too_deep": "They are beyond a limit. Raise limits.nesting in the config.",
    "too_many_streams": "The stream's field may differ in every row. Choose another, or raise "
    "limits.streams.",
}


class Survey:
    """Notes the fields and topics that pass, until all that the config names have been seen."""

    def __init__(self, config: Config) -> None:
        self._config, self._locator = config, Locator(config)
        self._missing = dict(Wanted(config).named)
        self._fields: dict[str, None] = {}
        self._topics: dict[str, None] = {}
        self._first: list[Item] = []
        self._has_bare_numbers = False

    def watch(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        for batch in batches:
            self._first = self._first or _first_of(batch)
            for item in batch:
                if not self._missing:
                    break
                if isinstance(item, Table):
                    self._see(item.columns)
                    self._missing = {
                        k: v for k, v in self._missing.items() if not find_key(v, item.columns)
                    }
                elif isinstance(item, Message):
                    self._look_into(item)
            yield batch

    def lacking(self) -> str:
        """A sentence on the fields that the config names and no reading had, or ""."""
        if not (self._missing and self._fields) or self._has_bare_numbers:
            return ""
        return (
            f"The config names {quoted(self._missing.values())}, which the log lacks. "
            f"The log has {quoted(self._fields)}."
        )

    def why_nothing(self, dropped: Mapping[str, int]) -> str:
        """Advice for a log of which every reading was dropped."""
        if not any(dropped.values()):
            return "It holds no readings."
        reason = max(dropped, key=dropped.__getitem__)
        if lacking := self.lacking():
            return f"{lacking} Change the sensor's fields to match."
        topics = [sensor.topic for sensor in self._config.sensors if sensor.topic]
        if reason == "unknown_topic":
            return f"The log has topics {quoted(self._topics)}; the config, {quoted(topics)}."
        return _ADVICE.get(reason, f"Most readings were dropped as {reason}.")

    def warnings(self, received: int, dropped: Mapping[str, int], is_fitted: bool) -> Iterator[str]:
        """What suggests that the log was misread. The account of a fit has told of its speeds."""
        lost = {reason: count for reason, count in dropped.items() if reason in _CAUSES}
        if 10 * sum(lost.values()) > received:
            reason = max(lost, key=lost.__getitem__)
            share = sum(dropped.values()) / received
            yield f"{share:.0%} of the readings were dropped, most as {reason}. {_CAUSES[reason]}"
        if not is_fitted and (
            text := speed_warning(self._config, tabulate(self._config, self._first))
        ):
            yield text

    def _look_into(self, message: Message) -> None:
        if message.topic is not None and len(self._topics) < _MOST_NAMES:
            self._topics[message.topic] = None
        for reading in self._locator.readings(message):
            self._has_bare_numbers |= type(reading) in (int, float)
            self._see(_names_in(reading))
            if self._config.association and isinstance(reading, Mapping):  # it may list detections
                lists = (value for value in reading.values() if isinstance(value, list) and value)
                self._see(name for entries in lists for name in _names_in(entries[0]))
            for name in [name for name in self._missing if follow(reading, name) is not None]:
                del self._missing[name]  # such as "axes.0", in a list

    def _see(self, names: Iterable[str]) -> None:
        for name in names:
            self._missing.pop(fold(name), None)
            if len(self._fields) < _MOST_NAMES:
                self._fields[name] = None


def is_newest_first(logs: Logs, config: Config) -> bool:
    """Whether a file that has no times of arrival starts by running backwards in every stream."""
    if logs.options.sort or config.time.sort or config.time.backlog or not logs.is_finished:
        return False
    batches: Any = logs.batches(config)
    with closing(batches):
        first = _first_of(chain.from_iterable(islice(batches, 1)))
    if any(isinstance(item, Message) and item.now is not None for item in first):
        return False
    steps = np.concatenate([[], *(np.diff(t) for t, _ in tabulate(config, first).values())])
    return bool((steps < 0).sum() > max(9 * (steps > 0).sum(), 4))


def _first_of(items: Iterable[Item]) -> list[Item]:
    some = islice(items, _FIRST_READINGS)
    return [part(item, 0, _FIRST_READINGS) if isinstance(item, Table) else item for item in some]


def _names_in(reading: object, prefix: str = "") -> Iterator[str]:
    """A reading's fields as a config would name them, such as "a.b"."""
    for key, value in reading.items() if isinstance(reading, Mapping) else ():
        if isinstance(value, Mapping):
            yield from _names_in(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}"
