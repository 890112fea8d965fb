"""What the logs held, to say why readings were of no use."""

from collections.abc import Iterable, Iterator, Mapping

from streamsmooth.config import Config
from streamsmooth.formats.options import Wanted
from streamsmooth.formats.readers import Batch
from streamsmooth.messages.contents import readings_in
from streamsmooth.messages.fields import follow
from streamsmooth.messages.items import Message, Table
from streamsmooth.messages.stamps import fold

_MOST_NAMES = 40
_ADVICE = {
    "no_time": 'No reading has a stamp. Name its field with time = "FIELD" in the sensor, or log '
    "the arrival times, as `streamsmooth record` and `mosquitto_sub -F '%U %t %p'` do.",
    "empty": "The sensors' fields are blank in every reading.",
    "no_fix": "The receiver never had a fix.",
    "unreadable": "If the log's format was mistaken, give --format. If its stamps are neither "
    "ISO 8601 nor numbers, give the sensor a time_format.",
}


class Survey:
    """Notes the fields and topics that pass, until all that the config names have been seen."""

    def __init__(self, config: Config) -> None:
        self._config = config
        self._missing = dict(Wanted(config).named)
        self._fields: dict[str, None] = {}
        self._topics: dict[str, None] = {}
        self._has_bare_numbers = False

    def watch(self, batches: Iterable[Batch]) -> Iterator[Batch]:
        for batch in batches:
            for item in batch:
                if not self._missing:
                    break
                if isinstance(item, Table):
                    self._see(item.columns)
                elif isinstance(item, Message):
                    self._look_into(item)
            yield batch

    def lacking(self) -> str:
        """A sentence on the fields that the config names and no reading had, or ""."""
        if not (self._missing and self._fields) or self._has_bare_numbers:
            return ""
        return (
            f"The config names {_listed(self._missing.values())}, which the log lacks. "
            f"The log has {_listed(self._fields)}."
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
            return f"The log has topics {_listed(self._topics)}; the config, {_listed(topics)}."
        return _ADVICE.get(reason, f"Most readings were dropped as {reason}.")

    def _look_into(self, message: Message) -> None:
        if message.topic is not None and len(self._topics) < _MOST_NAMES:
            self._topics[message.topic] = None
        for reading in readings_in(message, self._config.limits):
            self._has_bare_numbers |= type(reading) in (int, float)
            self._see(_names_in(reading))
            for name in [name for name in self._missing if follow(reading, name) is not None]:
                del self._missing[name]  # such as "axes.0", in a list

    def _see(self, names: Iterable[str]) -> None:
        for name in names:
            self._missing.pop(fold(name), None)
            if len(self._fields) < _MOST_NAMES:
                self._fields[name] = None


def _names_in(reading: object, prefix: str = "") -> Iterator[str]:
    """A reading's fields as a config would name them, such as "a.b"."""
    for key, value in reading.items() if isinstance(reading, Mapping) else ():
        if isinstance(value, Mapping):
            yield from _names_in(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}"


def _listed(names: Iterable[str]) -> str:
    # Through repr, so that a name from a log cannot drive the terminal.
    return ", ".join(f'"{repr(name[:60])[1:-1]}"' for name in names)
