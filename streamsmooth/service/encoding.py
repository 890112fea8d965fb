"""From estimates to MQTT messages."""

from collections import defaultdict
from collections.abc import Callable, Iterator

import msgspec
import orjson

from streamsmooth import Engine
from streamsmooth.engine.estimates import Estimates
from streamsmooth.export.json_rows import JsonRows
from streamsmooth.messages.topics import Topic
from streamsmooth.mqtt.outbox.queue import Outgoing

LONGEST_BATCH = 1_000  # estimates; a few hundred kilobytes, which most brokers take

ENCODERS: dict[str, Callable[[object], bytes]] = {
    "json": orjson.dumps,
    "msgpack": msgspec.msgpack.Encoder().encode,
}

Series = tuple[str, str]  # an output's name and a stream's


class Encoder:
    def __init__(self, engine: Engine) -> None:
        outputs = engine.config.outputs
        self._outputs = {output.name: output for output in outputs}
        self._topics = {output.name: Topic(output.topic or "") for output in outputs}
        is_all_json = all(output.encoding == "json" for output in outputs)
        self._json_rows = JsonRows(engine) if is_all_json else None

    def messages(
        self, estimates: Estimates, entry: int = 0, arrived: float = 0.0
    ) -> list[Outgoing]:
        """Those of one output and stream are in the order of their estimates."""
        encoded: dict[Series, list[bytes]] = defaultdict(list)
        for series, payload in zip(estimates.series(), self._payloads(estimates), strict=True):
            encoded[series].append(payload)
        messages = []
        for (name, stream), payloads in encoded.items():
            output, topic = self._outputs[name], self._topics[name].fill(stream)
            messages += [
                Outgoing(topic, payload, output.qos, output.retain, entry, arrived)
                for payload in (_lists(payloads, output.encoding) if output.batch else payloads)
            ]
        return messages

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
