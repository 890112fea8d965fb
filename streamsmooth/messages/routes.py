"""Which sensors, and which stream, a topic stands for."""

from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from streamsmooth.config import Config
from streamsmooth.config.section import as_list
from streamsmooth.errors import ConfigError
from streamsmooth.messages.drops import Refused, shown
from streamsmooth.messages.topics import Topic, check_topic

_CACHED_TOPICS, _LONGEST_CACHED = 16_384, 512


class Route(NamedTuple):
    sensors: tuple[int, ...]
    stream: str = ""  # empty if the topic names none
    marks: tuple[int, ...] = ()  # the outputs that take its messages as fixed points
    each: tuple[str, ...] = ()  # the lists within its messages that hold the readings


class Router:
    def __init__(self, config: Config) -> None:
        self._topics = _topics([sensor.topic for sensor in config.sensors], "sensors[{}].topic")
        self._marks = _topics([output.marks for output in config.outputs], "outputs[{}].marks")
        self._cached = lru_cache(_CACHED_TOPICS)(self._find)
        self._each = [tuple(as_list(sensor.each)) for sensor in config.sensors]
        _check_each(config)
        self.without_topic = self._to(range(len(config.sensors)))

    @property
    def subscriptions(self) -> list[str]:
        topics = (*self._topics.values(), *self._marks.values())
        return list(dict.fromkeys(topic.filter for topic in topics))

    def route(self, topic: str) -> Route:
        """Raises `Refused` for a topic that no sensor could have."""
        return self._cached(topic) if len(topic) <= _LONGEST_CACHED else self._find(topic)

    def _find(self, topic: str) -> Route:
        if marks := _matches(self._marks, topic):
            return Route((), max(marks.values()), tuple(marks))
        if sensors := _matches(self._topics, topic):
            return self._to(sensors, max(sensors.values()))
        if others := tuple(i for i in self.without_topic.sensors if i not in self._topics):
            return self._to(others)
        raise Refused("unknown_topic", f"no sensor has the topic {shown(topic)}")

    def _to(self, sensors: Collection[int], stream: str = "") -> Route:
        each = next((self._each[index] for index in sensors if self._each[index]), ())
        return Route(tuple(sensors), stream, (), each)


def _check_each(config: Config) -> None:
    by_topic: dict[str | None, list[str]] = {}
    for index, sensor in enumerate(config.sensors):
        if "" in as_list(sensor.each):
            problem = 'has an empty path. For the whole message, write "*".'
            raise ConfigError(f"sensors[{index}].each", problem)
        if by_topic.setdefault(sensor.topic, as_list(sensor.each)) != as_list(sensor.each):
            problem = "differs from that of another sensor on the same topic. Make them alike."
            raise ConfigError(f"sensors[{index}].each", problem)


def _topics(templates: list[str | None], place: str) -> dict[int, Topic]:
    given = {index: template for index, template in enumerate(templates) if template is not None}
    for index, template in given.items():
        check_topic(template, place.format(index), wildcards=True)
    return {index: Topic(template) for index, template in given.items()}


def _matches(topics: dict[int, Topic], topic: str) -> dict[int, str]:
    return {i: stream for i, t in topics.items() if (stream := t.match(topic)) is not None}
