"""From estimates to MQTT messages."""

from collections.abc import Callable, Iterable
from typing import Any

import msgspec

from streamsmooth.config import Config
from streamsmooth.engine.topics import Topic
from streamsmooth.service.mqtt.outbox import Outgoing

LONGEST_BATCH = 1_000  # estimates; a few hundred kilobytes, which most brokers take

ENCODERS: dict[str, Callable[[object], bytes]] = {
    "json": msgspec.json.Encoder().encode,
    "msgpack": msgspec.msgpack.Encoder().encode,
}


class Encoder:
    def __init__(self, config: Config) -> None:
        self._outputs = {output.name: output for output in config.outputs}
        self._fill = {output.name: Topic(output.topic or "").fill for output in config.outputs}

    def messages(
        self, estimates: Iterable[dict[str, Any]], entry: int = 0, arrived: float = 0.0
    ) -> list[Outgoing]:
        """Each topic's messages are in the order of their estimates."""
        contents: list[tuple[tuple[str, str], object]] = []
        batches: dict[tuple[str, str], list[object]] = {}
        for estimate in estimates:
            key = estimate["output"], estimate["stream"]
            if not self._outputs[key[0]].batch:
                contents.append((key, estimate))
            elif key in batches and len(batches[key]) < LONGEST_BATCH:
                batches[key].append(estimate)
            else:
                batches[key] = [estimate]
                contents.append((key, batches[key]))
        return [self._message(*key, content, entry, arrived) for key, content in contents]

    def _message(
        self, name: str, stream: str, content: object, entry: int, arrived: float
    ) -> Outgoing:
        output = self._outputs[name]
        topic, payload = self._fill[name](stream), ENCODERS[output.encoding](content)
        return Outgoing(topic, payload, output.qos, output.retain, entry, arrived)
