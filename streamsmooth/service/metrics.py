"""The service's figures, for Prometheus. All but the latency are read when they are asked for."""

import time
from collections.abc import Iterator, Mapping

from prometheus_client import CollectorRegistry, Histogram, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from streamsmooth.mqtt.outbox.queue import Outgoing
from streamsmooth.service.service import Service

LATENCY_BUCKETS = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30, 300)


def registry_for(service: Service) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_Figures(service))
    ProcessCollector(registry=registry)
    latency = Histogram(
        "streamsmooth_latency_seconds",
        "From a reading's arrival until the broker confirmed an estimate that it made due.",
        buckets=LATENCY_BUCKETS,
        registry=registry,
    )

    def observe(messages: list[Outgoing]) -> None:
        for message in messages:
            if message.arrived:
                latency.observe(max(time.time() - message.arrived, 0.0))

    service.outbox.on_confirmed = observe
    return registry


class _Figures(Collector):
    def __init__(self, service: Service) -> None:
        self._service = service

    def collect(self) -> Iterator[Metric]:
        service = self._service
        engine, intake, outbox = service.engine, service.intake, service.outbox
        stats = engine.stats
        links = {"in": intake.link, "out": outbox.link}
        yield _counter("readings_received", "Readings that arrived.", stats.received)
        yield _counter("readings_used", "Readings that were used.", stats.used)
        yield _counter("readings_dropped", "Readings that were not.", stats.dropped, "reason")
        yield _counter("estimates", "Estimates that fell due.", stats.published)
        yield _counter("messages_abandoned", "Refused by the broker.", outbox.abandoned, "reason")
        losses = {name: link.losses for name, link in links.items()}
        yield _counter("disconnects", "Connections that were lost.", losses, "link")
        up = {name: link.up.is_set() for name, link in links.items()}
        yield _gauge("connected", "1 while connected to the broker.", up, "link")
        yield _gauge("streams", "Streams held.", len(engine.streams()))
        backlog = {"in": intake.unacknowledged, "out": len(outbox)}
        yield _gauge("backlog_messages", "Messages not yet acknowledged.", backlog, "link")
        yield _gauge("behind", "1 while readings may wait at the broker.", intake.clock.is_deaf)
        meaning = "Recent mean squared standardised innovation: 1 if the stated noise fits."
        yield _gauge("surprise", meaning, engine.surprise)
        if journal := service.journal:
            yield _gauge("journal_bytes", "Size of the journal.", journal.folder.journal_bytes)
            yield _gauge("journal_failing", "1 while it cannot be written.", bool(journal.fault))


Values = float | Mapping[str, float]  # one value, or one for each value of a label


def _counter(name: str, meaning: str, values: Values, label: str = "") -> Metric:
    return _family(CounterMetricFamily, name, meaning, values, label)


def _gauge(name: str, meaning: str, values: Values, label: str = "") -> Metric:
    return _family(GaugeMetricFamily, name, meaning, values, label)


def _family(
    kind: type[CounterMetricFamily | GaugeMetricFamily],
    name: str,
    meaning: str,
    values: Values,
    label: str,
) -> Metric:
    if not isinstance(values, Mapping):
        return kind(f"streamsmooth_{name}", meaning, value=float(values))
    family = kind(f"streamsmooth_{name}", meaning, labels=[label])
    for key, value in values.items():
        family.add_metric([key], float(value))
    return family
