"""Rebuilds the service's state from a snapshot and the journal."""

from typing import Any, NamedTuple

from streamsmooth import Config, Engine
from streamsmooth.eventlog import log
from streamsmooth.messages.items import Message
from streamsmooth.mqtt.outbox.queue import Outgoing
from streamsmooth.service.encoding import Encoder
from streamsmooth.service.redelivery import Redeliveries
from streamsmooth.service.state.folder import START_AFRESH, StateFolder
from streamsmooth.service.state.serialisation import Snapshot, unpack_entry


class Past(NamedTuple):
    """Where the last run left off, apart from the engine's own state."""

    client_id: str
    filters: list[str]
    entry: int
    now: float
    redeliveries: Redeliveries
    unconfirmed: list[Outgoing]


def stored_config(config: Config) -> dict[str, Any]:
    return {table: keys for table, keys in config.to_dict().items() if table != "mqtt"}


def recover(folder: StateFolder, config: Config, engine: Engine) -> Past | None:
    """Bring `engine` up to date, without writing to the folder. None if that is new."""
    if (snapshot := folder.read_snapshot()) is None:
        return None
    if snapshot.fingerprint != engine.fingerprint:
        raise folder.fault(
            f"holds the state of a different model{_differences(snapshot, config)}, and was left "
            f"as it is. Go back to that config, give another --state-dir, or {START_AFRESH}."
        )
    groups = folder.read_journal()
    settled = max((group.settled for group in groups), default=-1)
    unconfirmed = [message for message in snapshot.unconfirmed if message.entry > settled]
    redeliveries, encoder = Redeliveries(config), Encoder(engine)
    redeliveries.restore(snapshot.hashes)

    # The journal's messages came on the topics, and under the limits, of the config of that time.
    is_same = not groups or snapshot.config == stored_config(config)
    reader = engine if is_same else Engine(Config.from_dict(snapshot.config, config.source))
    reader.restore(snapshot.engine)
    last, now = snapshot.entry, snapshot.now
    for group in groups:
        for number, entry in enumerate(group.entries, group.first):
            if number <= last:
                continue
            items = unpack_entry(entry)
            estimates = reader.feed(items)
            if number > settled:
                unconfirmed += encoder.messages(estimates, number)
            for item in items:
                if isinstance(item, Message):
                    redeliveries.repeated(item.topic or "", item.payload, now)
            last, now = number, group.now
    if reader is not engine:
        engine.restore(reader.snapshot())
    log.info("recovered", entries=last - snapshot.entry, to_publish=len(unconfirmed))
    return Past(snapshot.client_id, snapshot.filters, last, now, redeliveries, unconfirmed)


def _differences(snapshot: Snapshot, config: Config) -> str:
    old, new = snapshot.config, stored_config(config)
    tables = sorted(table for table in old.keys() | new.keys() if old.get(table) != new.get(table))
    return f" (the config differs in {', '.join(tables)})" if tables else ""
