"""Rebuilds the service's state from a snapshot and the journal, each entry under its own config."""

from collections.abc import Iterator
from dataclasses import dataclass

from streamsmooth import Config
from streamsmooth.errors import StreamsmoothError
from streamsmooth.eventlog import log
from streamsmooth.messages.items import Message
from streamsmooth.mqtt.outbox.queue import Outgoing
from streamsmooth.service.estimator import Estimator
from streamsmooth.service.intake.redelivery import Redeliveries
from streamsmooth.service.state.folder import START_AFRESH, StateFolder
from streamsmooth.service.state.serialisation import EntryItem, NewConfig, unpack_entry


@dataclass
class Past:
    """Where the last run left off."""

    estimator: Estimator  # under the config of that run
    client_id: str
    filters: list[str]
    entry: int
    now: float
    redeliveries: Redeliveries
    unconfirmed: list[Outgoing]
    recording: str
    recorded: list[tuple[int, list[EntryItem]]]  # the entries, each with its place in that file
    # The last entry's messages that are yet to be made. They may be more than memory holds.
    rest: Iterator[list[Outgoing]] | None = None


def recover(folder: StateFolder, fresh: Estimator, most_bytes: float) -> Past | None:
    """Writes nothing to the folder. None if that is new. `fresh` is used if its config fits."""
    if (snapshot := folder.read_snapshot()) is None:
        return None
    groups = folder.read_journal(snapshot.entry)
    settled = max((group.settled for group in groups), default=-1)
    entries = [
        (number, group, unpack_entry(entry))
        for group in groups
        for number, entry in enumerate(group.entries, group.first)
        if number > snapshot.entry
    ]
    configs = [NewConfig(snapshot.config, snapshot.source)]
    configs += [items[0] for *_, items in entries if isinstance(items[0], NewConfig)]
    estimators = _estimators(configs, fresh)
    past = Past(
        next(estimators),
        snapshot.client_id,
        snapshot.filters,
        snapshot.entry,
        snapshot.now,
        Redeliveries(fresh.config),
        [message for message in snapshot.unconfirmed if message.entry > settled],
        snapshot.recording,
        [(group.recorded, items) for _, group, items in entries if group.recorded is not None],
    )
    past.redeliveries.restore(snapshot.hashes)
    try:
        past.estimator.engine.restore(snapshot.engine, adapt=True)
    except StreamsmoothError as error:
        raise folder.fault(f"{error} The folder is as it was. You can {START_AFRESH}.") from None
    for number, group, items in entries:
        past.entry, past.now = number, group.now
        if isinstance(items[0], NewConfig):
            old, past.estimator = past.estimator, next(estimators)
            past.filters = list(dict.fromkeys([*past.filters, *past.estimator.filters]))
            pieces, encoder = past.estimator.take_over(old), old.encoder
        else:
            pieces, encoder = past.estimator.feed(items), past.estimator.encoder
        for item in items:
            if isinstance(item, Message):
                past.redeliveries.repeated(item.topic or "", item.payload, past.now)
        size = 0
        for piece in pieces:
            if past.entry > settled:
                past.unconfirmed += (messages := encoder.messages(piece, past.entry))
                size += sum(len(message.payload) for message in messages)
            if size > most_bytes and past.entry == entries[-1][0]:
                past.rest = encoder.in_pieces(pieces, past.entry)
                break
    log.info("recovered", entries=len(entries), to_publish=len(past.unconfirmed))
    return past


def _estimators(configs: list[NewConfig], fresh: Estimator) -> Iterator[Estimator]:
    for stored in configs[:-1]:
        yield _rebuilt(stored, fresh.config)
    is_same = configs[-1].tables == NewConfig.of(fresh.config).tables
    yield fresh if is_same else _rebuilt(configs[-1], fresh.config)


def _rebuilt(stored: NewConfig, current: Config) -> Estimator:
    """An old config's plugin may have moved with the config, or be gone."""
    for source in dict.fromkeys([stored.source or current.source, current.source]):
        try:
            return Estimator(Config.from_dict(stored.tables, source))
        except StreamsmoothError as error:
            cause = str(error)
    log.warning("old_config_unusable", cause=cause, effect="its state is read with the new one")
    return Estimator(current)
