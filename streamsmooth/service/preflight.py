"""What a config needs to run live, beyond what the engine needs."""

from collections.abc import Iterable, Iterator
from itertools import combinations, zip_longest

from streamsmooth.config import Config, Mqtt
from streamsmooth.errors import ConfigError
from streamsmooth.messages.topics import Topic, check_topic, overlap
from streamsmooth.mqtt.endpoint import TEXT_FIX, check_settings, is_mqtt_text


def check_service(config: Config) -> None:
    """Raise ConfigError if `run` could not use this config. Opens no file and no socket."""
    mqtt = config.mqtt or Mqtt()
    with config.blamed():
        check_settings(mqtt)
        inputs = dict(_inputs(config))
        for index, output in enumerate(config.outputs):
            _check_outgoing(f"outputs[{index}].topic", output.topic, inputs)
        if mqtt.status_topic:
            _check_outgoing("mqtt.status_topic", status_topic(mqtt, mqtt.client_id or "id"), inputs)


def input_filters(config: Config) -> list[str]:
    """What to subscribe to, for the sensors and marks."""
    with config.blamed():
        return widest(topic_filter for _, topic_filter in _inputs(config))


def widest(filters: Iterable[str]) -> list[str]:
    """Without those that another covers, as a broker may send a copy for each that matches."""
    distinct = list(dict.fromkeys(filters))
    return [f for f in distinct if not any(f != other and _covers(other, f) for other in distinct)]


def crossing(filters: Iterable[str]) -> list[tuple[str, str]]:
    """The pairs that some topic matches both of, so that its messages may come twice."""
    return [pair for pair in combinations(filters, 2) if overlap(*pair)]


def checked_filter(place: str, template: str | None, wildcards: bool = True) -> str:
    if template is None:
        example = 'topic = "fleet/{stream}/NAME"'
        raise ConfigError(place, f"is missing, and MQTT needs it. Add one like {example}.")
    check_topic(template, place, wildcards=wildcards)
    if not is_mqtt_text(template):
        raise ConfigError(place, TEXT_FIX)
    return Topic(template).filter


def status_topic(mqtt: Mqtt, client_id: str) -> str:
    return mqtt.status_topic.replace("{client_id}", Topic("{stream}").fill(client_id))


def _inputs(config: Config) -> Iterator[tuple[str, str]]:
    topics = {f"sensors[{i}].topic": sensor.topic for i, sensor in enumerate(config.sensors)}
    topics |= {f"outputs[{i}].marks": o.marks for i, o in enumerate(config.outputs) if o.marks}
    for place, template in topics.items():
        if template and template.startswith("$share/"):
            raise ConfigError(
                place,
                "is a shared subscription, which deals one stream's messages to several "
                "services. Remove $share/GROUP/, and give each service its own topics.",
            )
        yield place, checked_filter(place, template)


def _check_outgoing(place: str, template: str | None, inputs: dict[str, str]) -> None:
    topic_filter = checked_filter(place, template, wildcards=False)
    for source, input_filter in inputs.items():
        if overlap(topic_filter, input_filter):
            raise ConfigError(
                place,
                f"{template!r} would come back in through {source} ({input_filter}), so the "
                "service would feed on its own output. Change one of the two.",
            )


def _covers(wide: str, narrow: str) -> bool:
    if narrow.startswith("$") and not wide.startswith("$"):
        return False  # no wildcard matches the broker's own topics
    for ours, theirs in zip_longest(wide.split("/"), narrow.split("/")):
        if ours == "#":
            return True
        if ours != theirs and (ours != "+" or theirs in ("#", None)):
            return False
    return True
