"""From estimates to MQTT messages."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import chain, repeat

import msgspec

from streamsmooth.config import Config, Output
from streamsmooth.engine.estimates import Estimates
from streamsmooth.engine.topics import Topic
from streamsmooth.service.json_rows import json_rows
from streamsmooth.service.mqtt.outbox import Outgoing

LONGEST_BATCH = 1_000  # estimates; a few hundred kilobytes, which most brokers take
MANY = 32  # from this many estimates on, columns are quicker than maps

ENCODERS: dict[str, Callable[[object], bytes]] = {
    "json": msgspec.json.Encoder().encode,
    "msgpack": msgspec.msgpack.Encoder().encode,
}

Series = tuple[str, str]  # an output's name and a stream's


class Encoder:
    def __init__(self, config: Config) -> None:
        self._outputs = {output.name: output for output in config.outputs}
        self._topics = {output.name: Topic(output.topic or "") for output in config.outputs}
        self._is_all_json = all(output.encoding == "json" for output in config.outputs)
        self._keys: dict[str, list[str]] = {}  # of each output, once it has shown them

    def messages(
        self, estimates: Estimates, entry: int = 0, arrived: float = 0.0
    ) -> list[Outgoing]:
        """Those of one output and stream are in the order of their estimates."""
        encoded: dict[Series, list[bytes]] = defaultdict(list)
        for series, payload in self._from_columns(estimates) or self._from_maps(estimates):
            encoded[series].append(payload)
        messages = []
        for (name, stream), payloads in encoded.items():
            output, topic = self._outputs[name], self._topics[name].fill(stream)
            messages += [
                Outgoing(topic, payload, output.qos, output.retain, entry, arrived)
                for payload in (_lists(payloads, output) if output.batch else payloads)
            ]
        return messages

    def _from_maps(self, estimates: Estimates) -> Iterator[tuple[Series, bytes]]:
        for estimate in estimates.maps():
            name = estimate["output"]
            if name not in self._keys:
                self._keys[name] = list(estimate)
            yield (name, estimate["stream"]), ENCODERS[self._outputs[name].encoding](estimate)

    def _from_columns(self, estimates: Estimates) -> Iterable[tuple[Series, bytes]] | None:
        """None where maps must do it, or do it sooner."""
        if len(estimates) < MANY or not self._is_all_json:
            return None
        columns = estimates.columns()
        names = dict.fromkeys(columns["output"].tolist())
        texts = [key for key, column in columns.items() if column.dtype == object]
        if texts != ["stream", "output"] or not names.keys() <= self._keys.keys():
            return None
        parts = []
        for name in names:
            own = columns
            if len(names) > 1:
                is_own = columns["output"] == name
                own = {key: column[is_own] for key, column in columns.items()}
            series = zip(repeat(name), own["stream"].tolist())
            parts.append(zip(series, json_rows(own, self._keys[name]), strict=True))
        return chain.from_iterable(parts)


def _lists(payloads: list[bytes], output: Output) -> Iterator[bytes]:
    for start in range(0, len(payloads), LONGEST_BATCH):
        part = payloads[start : start + LONGEST_BATCH]
        if output.encoding == "json":
            yield b"[%b]" % b",".join(part)
        else:
            yield ENCODERS["msgpack"](list(map(msgspec.Raw, part)))
