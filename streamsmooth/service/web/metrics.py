"""The service's figures, for Prometheus. All but the latency are read when they are asked for."""

import time
from bisect import bisect_left
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from itertools import accumulate
from typing import NamedTuple

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import Metric
from prometheus_client.registry import Collector
from prometheus_client.utils import floatToGoString

from streamsmooth.mqtt.outbox.queue import Outgoing
from streamsmooth.service.service import Service

LATENCY_BUCKETS = (0.0005, 0.001, 0.002, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 1, 5, 30, 300)
LATENCY = "From a reading's arrival until the broker confirmed an estimate that it made due."


class Figure(NamedTuple):
    name: str  # that of a counter ends in _total
    meaning: str
    values: float | Mapping[str, float]  # one value, or one for each value of the label
    label: str = ""


def registry_for(services: Sequence[Service]) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_Collector(services))
    ProcessCollector(registry=registry)
    return registry


def _figures(service: Service) -> Iterator[Figure]:
    engine, intake, outbox = service.engine, service.intake, service.outbox
    stats = engine.stats
    yield Figure("readings_received_total", "Readings that arrived.", stats.received)
    yield Figure("readings_used_total", "Readings that were used.", stats.used)
    yield Figure("readings_dropped_total", "Readings that were not.", stats.dropped, "reason")
    yield Figure("readings_unpublished_total", "Too late for an estimate.", stats.unpublished)
    yield Figure("events_total", "Restarts of streams, and the like.", engine.events, "event")
    yield Figure("estimates_total", "Estimates that fell due.", stats.published)
    yield Figure("messages_abandoned_total", "Refused by the broker.", outbox.abandoned, "reason")
    yield Figure("throttled_total", "Times the broker slowed us down.", outbox.throttle.setbacks)
    yield Figure("sessions_lost_total", "Sessions that the broker forgot.", intake.sessions_lost)
    links = {"in": intake.link, "out": outbox.link}
    losses = {name: link.losses for name, link in links.items()}
    yield Figure("disconnects_total", "Connections that were lost.", losses, "link")
    up = {name: link.up.is_set() for name, link in links.items()}
    yield Figure("connected", "1 while connected to the broker.", up, "link")
    yield Figure("streams", "Streams held.", len(engine.stream_names))
    backlog = {"in": intake.unacknowledged, "out": len(outbox)}
    yield Figure("backlog_messages", "Messages not yet acknowledged.", backlog, "link")
    yield Figure("behind", "1 while readings may wait at the broker.", intake.clock.is_deaf)
    meaning = "Recent mean squared standardised innovation: 1 if the stated noise fits."
    yield Figure("surprise", meaning, engine.surprise)
    yield Figure("reload_failing", "1 if the last reload failed.", service.reload_failed)
    if journal := service.journal:
        yield Figure("journal_bytes", "Size of the journal.", journal.folder.journal_bytes)
        yield Figure("journal_failing", "1 while it cannot be written.", bool(journal.fault))


class _Latencies:
    """A histogram that takes messages in bulk. The library's would add a tenth to their cost."""

    def __init__(self) -> None:
        self._counts, self._sum = [0] * (len(LATENCY_BUCKETS) + 1), 0.0

    def observe(self, messages: list[Outgoing]) -> None:
        now = time.time()
        for arrived, count in Counter([m.arrived for m in messages if m.arrived]).items():
            seconds = max(now - arrived, 0.0)
            self._counts[bisect_left(LATENCY_BUCKETS, seconds)] += count
            self._sum += seconds * count

    def add_to(self, family: Metric, labels: dict[str, str]) -> None:
        bounds = map(floatToGoString, (*LATENCY_BUCKETS, "inf"))
        for bound, count in zip(bounds, accumulate(self._counts), strict=True):
            family.add_sample(f"{family.name}_bucket", {**labels, "le": bound}, count)
        family.add_sample(f"{family.name}_count", labels, sum(self._counts))
        family.add_sample(f"{family.name}_sum", labels, self._sum)


class _Collector(Collector):
    def __init__(self, services: Sequence[Service]) -> None:
        self._latencies = {service: _Latencies() for service in services}
        for service, latencies in self._latencies.items():
            service.outbox.on_confirmed = latencies.observe

    def collect(self) -> Iterator[Metric]:
        families: dict[str, Metric] = {}
        latency = Metric("streamsmooth_latency_seconds", LATENCY, "histogram")
        for service, latencies in self._latencies.items():
            own = {"config": service.name} if len(self._latencies) > 1 else {}
            latencies.add_to(latency, own)
            for name, meaning, values, label in _figures(service):
                full, kind = f"streamsmooth_{name}", "counter" if "_total" in name else "gauge"
                family = families.setdefault(
                    name, Metric(full.removesuffix("_total"), meaning, kind)
                )
                if isinstance(values, Mapping):
                    for key, value in values.items():
                        family.add_sample(full, {**own, label: key}, float(value))
                else:
                    family.add_sample(full, own, float(values))
        yield from (*families.values(), latency)
