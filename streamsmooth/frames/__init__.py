"""A log as a pandas or Polars frame in, and its estimates out as a frame of the same kind."""

import logging
from itertools import chain
from typing import Any, TypeVar, cast

import narwhals as nw
import numpy as np

from streamsmooth.config import Config
from streamsmooth.engine.engine import Engine
from streamsmooth.errors import StreamsmoothError
from streamsmooth.export.flat import Flat
from streamsmooth.formats.sorting import in_time_order
from streamsmooth.frames.reading import FrameLog, read_frame
from streamsmooth.messages.drops import Drop, quoted
from streamsmooth.messages.items import Table
from streamsmooth.messages.paths import find_key
from streamsmooth.messages.stamping.stamps import zone_of

Frame = TypeVar("Frame")

log = logging.getLogger("streamsmooth")


def smooth_frame(frame: Frame, config: Config | None = None) -> Frame:
    """What `streamsmooth replay` makes of the same log. Without a config, one is fitted to it.

    `t` and `as_of` are dates in the log's zone if its stamps are, and otherwise seconds. Rows that
    were dropped are counted on the logger `streamsmooth`, and in a pandas frame's `attrs`.
    """
    config = config and config.checked()
    source = read_frame(frame, config)
    if config is None:
        from streamsmooth.drafting import infer_config  # slow to import

        inferred = infer_config([source.table])
        log.info("No config was given, so one was fitted. %s", " ".join(inferred.summary))
        for line in inferred.summary:
            if line.startswith("Warning: "):
                log.warning(line.removeprefix("Warning: "))
        config = inferred.config
    engine = Engine(config)
    _check_columns(engine, source)
    columns, first_drops = _estimate(engine, source.table, in_order=config.time.sort)
    late = sum(engine.stats.dropped.get(reason, 0) for reason in ("too_late", "bad_time"))
    if late > engine.stats.used and not config.time.sort:
        log.warning("Most of the frame's rows are out of time order, so it is sorted.")
        engine.reset()
        columns, first_drops = _estimate(engine, source.table, in_order=True)
    _account(engine, first_drops)
    out = _frame_of(columns, source, config)
    if hasattr(out, "attrs"):
        out.attrs.update(dropped=engine.stats.dropped, config=config.to_dict())
    return cast(Frame, out)


def _estimate(
    engine: Engine, table: Table, *, in_order: bool
) -> tuple[dict[str, Any], dict[str, Drop]]:
    """The estimates by column, and the first drop for each reason."""
    flat, first_drops = Flat(engine), dict[str, Drop]()

    def note(drop: Drop) -> None:
        first_drops.setdefault(drop.reason, drop)

    engine.on_drop = note
    items = chain.from_iterable(in_time_order([table], engine.config)) if in_order else [table]
    parts = flat.columns(engine.feed(items)), flat.columns(engine.finish())
    columns = (np.concatenate([part[key] for part in parts]) for key in flat.keys)
    return dict(zip(flat.names, columns, strict=True)), first_drops


def _check_columns(engine: Engine, source: FrameLog) -> None:
    needed = [slot.field for slot in engine.slots if slot.role not in ("count", "id")]
    if missing := [field for field in needed if not find_key(field, source.table.columns)]:
        raise StreamsmoothError(
            f"The config names {quoted(missing)}, which the frame lacks. The frame has "
            f"{quoted(source.table.columns)}. Rename a column, or add one of NaN."
        )


def _account(engine: Engine, first_drops: dict[str, Drop]) -> None:
    stats = engine.stats
    if not stats.dropped:
        return
    reasons = ", ".join(
        f"{count:,} {reason}" + (f" ({detail})" if (detail := first_drops[reason].detail) else "")
        for reason, count in stats.dropped.items()
    )
    if "too_late" in stats.dropped:
        reasons += ". To use every row, sort the frame by time"
    tally = f"{stats.received:,} readings: {stats.used:,} used; dropped {reasons}."
    if not stats.used:
        raise StreamsmoothError(f"Nothing in the frame could be used. {tally}")
    log.warning(tally)


def _frame_of(columns: dict[str, Any], source: FrameLog, config: Config) -> Any:
    dates = source.dates_of(config)
    times = ("t", "as_of") if dates else ()
    # Polars knows no zone that is a bare offset, so such local times are worked out here.
    offset = zone_of(config.sensors[0]).utcoffset(None) if dates and not dates.time_zone else None
    for name in times:
        micros = np.rint(columns[name] * 1e6).astype(np.int64)
        columns[name] = micros.view("datetime64[us]") + np.timedelta64(offset or 0, "us")
    text = {name: cells.tolist() for name, cells in columns.items() if cells.dtype == object}
    out = nw.from_dict(columns | text, backend=source.backend)
    if dates and offset is None and (zone := dates.time_zone or config.sensors[0].time_zone):
        stamps = nw.col(*times).dt.replace_time_zone("UTC").dt.convert_time_zone(zone)
        out = out.with_columns(stamps if dates.time_zone else stamps.dt.replace_time_zone(None))
    return out.to_native()
