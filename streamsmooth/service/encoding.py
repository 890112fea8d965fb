"""From estimates to MQTT messages."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from typing import Any

import msgspec
import orjson

from streamsmooth import Engine, Output
from streamsmooth.engine.estimates import Estimates
from streamsmooth.export.json_lists import JsonLists
from streamsmooth.export.json_rows import JsonRows
from streamsmooth.messages.topics import TRACK, Topic
from streamsmooth.mqtt.outbox.queue import Outgoing

LONGEST_BATCH = 1_000  # estimates; a few hundred kilobytes, which most brokers take
CACHED_TOPICS = 16_384

ENCODERS: dict[str, Callable[[object], bytes]] = {
    "json": orjson.dumps,
    "msgpack": msgspec.msgpack.Encoder().encode,
}

Series = tuple[Any, ...]  # an output's name and a stream's, then maybe is_backlog and track


class Encoder:
    def __init__(self, engine: Engine) -> None:
        outputs = engine.config.outputs
        self._outputs = {output.name: output for output in outputs}
        self._topics = {output.name: Topic(output.topic or "") for output in outputs}
        self._destination = lru_cache(CACHED_TOPICS)(self._find_destination)
        is_all_json = all(output.encoding == "json" for output in outputs)
        self._json_rows = JsonRows(engine) if is_all_json else None
        is_one_batch = is_all_json and len(outputs) == 1 and outputs[0].batch
        self._json_lists = JsonLists(engine) if is_one_batch else None

    def messages(
        self, estimates: Estimates, entry: int = 0, arrived: float = 0.0
    ) -> list[Outgoing]:
        """Those of one output and stream are in the order of their estimates."""
        if self._json_lists and (lists := self._json_lists.encode(estimates, LONGEST_BATCH)):
            (name,) = self._outputs
            return [
                Outgoing(topic, payload, output.qos, retain, entry, arrived)
                for stream, payload in lists
                for output, topic, retain in [self._destination(name, stream)]
            ]
        series: Iterable[Series] = estimates.series()
        if estimates.has_backlog:
            marks = estimates.columns()["backlog"].tolist()
            series = ((*one, bool(mark)) for one, mark in zip(series, marks, strict=True))
        elif tracks := estimates.tracks():  # a batch holds all the tracks that share its topic
            own = {name for name, topic in self._topics.items() if TRACK in topic.template}
            pairs = zip(series, tracks, strict=True)
            series = ((*one, False, track * (one[0] in own)) for one, track in pairs)
        encoded: dict[Series, list[bytes]] = defaultdict(list)
        for one, payload in zip(series, self._payloads(estimates), strict=True):
            encoded[one].append(payload)
        messages, make = [], tuple.__new__  # Outgoing() is slower
        for one, payloads in encoded.items():
            output, topic, retain = self._destination(*one)
            messages += [
                make(Outgoing, (topic, payload, output.qos, retain, entry, arrived))
                for payload in (_lists(payloads, output.encoding) if output.batch else payloads)
            ]
        return messages

    def in_pieces(
        self, pieces: Iterable[Estimates], entry: int = 0, arrived: float = 0.0
    ) -> Iterator[list[Outgoing]]:
        return (self.messages(piece, entry, arrived) for piece in pieces)

    def _find_destination(
        self, name: str, stream: str, is_backlog: bool = False, track: int = 0
    ) -> tuple[Output, str, bool]:
        """A backlog's estimates are old, and must not replace a retained live one."""
        output = self._outputs[name]
        return output, self._topics[name].fill(stream, track), output.retain and not is_backlog

    def _payloads(self, estimates: Estimates) -> list[bytes]:
        if self._json_rows:
            return self._json_rows.encode(estimates)
        return [ENCODERS[self._outputs[e["output"]].encoding](e) for e in estimates.maps()]


def halve(message: Outgoing) -> list[Outgoing]:
    """A list of estimates as two messages; none for a single estimate."""
    encoding = "json" if message.payload.startswith(b"[") else "msgpack"
    try:
        estimates = getattr(msgspec, encoding).decode(message.payload, type=list[msgspec.Raw])
    except msgspec.DecodeError:
        return []
    middle = len(estimates) // 2
    halves = [estimates[:middle], estimates[middle:]] if middle else []
    return [message._replace(payload=_list(half, encoding)) for half in halves]


def _lists(payloads: list[bytes], encoding: str) -> Iterator[bytes]:
    for start in range(0, len(payloads), LONGEST_BATCH):
        yield _list(payloads[start : start + LONGEST_BATCH], encoding)


def _list(payloads: list[bytes], encoding: str) -> bytes:
    if encoding == "json":
        return b"[%b]" % b",".join(payloads)
    return ENCODERS["msgpack"](list(map(msgspec.Raw, payloads)))
