"""A frame's columns, as the table that the engine is fed."""

import logging
from datetime import UTC
from typing import Any, NamedTuple

import narwhals as nw
import numpy as np

from streamsmooth.config import Config
from streamsmooth.errors import StreamsmoothError
from streamsmooth.messages.items import Table
from streamsmooth.messages.stamping.stamps import fold, time_fields

log = logging.getLogger("streamsmooth")


class FrameLog(NamedTuple):
    table: Table
    backend: Any  # the frame's library
    dates: dict[str, nw.Datetime]  # the types of the columns that hold dates

    def dates_of(self, config: Config) -> nw.Datetime | None:
        """The type of the stamps, if they are dates."""
        named = config.sensors[0].time
        names = [named] if isinstance(named, str) else named or time_fields(self.table.columns)
        wanted = set(map(fold, names))
        return next((kind for name, kind in self.dates.items() if fold(name) in wanted), None)


def read_frame(native: Any, config: Config | None) -> FrameLog:
    """A frame with no time gets its only column of dates as one, or else counts its rows."""
    try:
        frame = nw.from_native(_with_index(native) if hasattr(native, "iloc") else native)
    except (TypeError, nw.exceptions.DuplicateError) as error:
        problem = f"smooth_frame takes a pandas or Polars frame with distinct columns: {error}"
        raise StreamsmoothError(problem) from None
    frame = frame.collect() if isinstance(frame, nw.LazyFrame) else frame
    frame = frame.with_columns(
        nw.col(name).cast(nw.Datetime()) for name, kind in frame.schema.items() if kind == nw.Date
    )
    sensors = config.sensors if config else []
    spells_dates = any(sensor.time_zone or sensor.time_format for sensor in sensors)
    columns = {name: _cells(frame.get_column(name), spells_dates) for name in frame.columns}
    dates = {name: kind for name, kind in frame.schema.items() if isinstance(kind, nw.Datetime)}
    fields = {field for s in sensors for field in (*s.measures.values(), *s.fields)}
    has_time = any(s.time for s in sensors) or time_fields(c for c in columns if c not in fields)
    name = "time" if "t" in columns else "t"
    if not has_time and not dates and (config or not _has_a_clock(Table(columns))):
        columns[name] = _row_numbers(native, len(frame))
        if config:  # without one, the account of the fit names the time
            log.warning("The frame has no time, so its rows' numbers are taken as seconds.")
    elif not has_time and config and len(dates) == 1:
        ((column, kind),) = dates.items()
        columns[name], dates[name] = columns[column], kind
    return FrameLog(Table(columns), nw.get_native_namespace(frame), dates)


def _has_a_clock(table: Table) -> bool:
    """Whether discovery finds a time that the names alone do not show."""
    from streamsmooth.discovery.findings import examine  # slow to import

    return examine([table]).columns.clock is not None


def _with_index(frame: Any) -> Any:
    """A pandas frame with its index among its columns, unless that only numbers the rows."""
    frame = frame.to_frame() if frame.ndim == 1 else frame
    if frame.columns.nlevels > 1:  # joined, as the rows of a file's header are
        frame = frame.set_axis([" ".join(map(str, name)).strip() for name in frame.columns], axis=1)
    frame = frame.rename(columns=str)
    if any(name is not None for name in frame.index.names):
        frame = frame.reset_index(drop=all(name in frame.columns for name in frame.index.names))
    elif frame.index.dtype.kind in "Mmf" or hasattr(frame.index.dtype, "freq"):
        frame = frame.reset_index(drop=bool(time_fields(frame.columns)), names="time")
    periods = [name for name, kind in frame.dtypes.items() if hasattr(kind, "freq")]
    return frame.assign(**{name: frame[name].dt.to_timestamp() for name in periods})


def _row_numbers(native: Any, count: int) -> Any:
    """Those of a pandas index are better, since they show where rows were filtered out."""
    index: Any = native.index if hasattr(native, "iloc") else None
    is_usable = index is not None and index.dtype.kind in "iu" and (np.diff(index) > 0).all()
    return np.asarray(index, np.int64) if is_usable else np.arange(count)


def _cells(column: nw.Series[Any], spells_dates: bool) -> Any:
    kind = column.dtype
    if kind.is_integer() and not column.null_count():
        return column.to_numpy()
    if kind.is_float() or kind.is_decimal():
        return column.cast(nw.Float64).to_numpy()
    if isinstance(kind, nw.Duration):
        return column.to_numpy() / np.timedelta64(1, "s")
    if isinstance(kind, nw.Datetime):
        if kind.time_zone:
            column = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
        dates = column.to_numpy().astype("datetime64[us]")
        if not spells_dates:
            return dates
        # A date that is an object keeps its own zone, and needs no format.
        zone = UTC if kind.time_zone else None
        return [date and date.replace(tzinfo=zone) for date in dates.tolist()]
    cells = zip(column.to_list(), column.is_null().to_list(), strict=True)
    return [None if is_null else cell for cell, is_null in cells]
