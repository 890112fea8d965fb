"""Times and values as users hold them, turned into seconds and a column for each slot."""

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.config import Config
from streamsmooth.messages.fields import FieldReader, field_readers
from streamsmooth.messages.stamping.stamps import LATEST, fold, parse_stamp
from streamsmooth.models.latency import backdated
from streamsmooth.models.slots import Slot, slots_of
from streamsmooth.native import Array

_EPOCH, _SECOND = np.datetime64(0, "us"), np.timedelta64(1, "s")
_UNBOUNDED = -1e308


class ArrayReader:
    """Turns a user's `t` and `y` into one config's readings."""

    def __init__(self, config: Config) -> None:
        self._config, self.slots = config, slots_of(config.sensors)
        fields = (
            field
            for i, sensor in enumerate(config.sensors)
            for field in field_readers(sensor, f"sensors[{i}]", geodetic=config.model.is_geodetic)
        )
        self._bounded = {i: field for i, field in enumerate(fields) if _is_bounded(field)}

    def read(
        self, t: Any, y: Any, *, many: bool = False, in_order: bool = False
    ) -> tuple[Array, Array]:
        """`as_series`, `backdated`. A value that a message could not hold becomes infinite."""
        times, values = as_series(self.slots, t, y, many=many)
        for slot, field in self._bounded.items():
            column = values[..., slot]
            if field.categories:
                is_bad = ~(np.isnan(column) | np.isin(column, [*field.categories.values()]))
            else:
                is_bad = (column < field.low) | (column > field.high)
            if is_bad.any():
                values = values.copy()  # it may be the user's own array
                values[..., slot][is_bad] = np.inf
        return backdated(self._config, times, values, in_order=in_order)


def _is_bounded(field: FieldReader) -> bool:
    """A speed is not: in a message -1 may stand for none, but in an array it is noise about 0."""
    is_speed = field.slot.role == "value" and field.slot.state == "speed"
    return bool(field.categories) or (field.low > _UNBOUNDED and not is_speed)


def is_time(seconds: Array) -> NDArray[np.bool_]:
    """Which of these the engine can take as stamps."""
    return np.abs(seconds) < LATEST / 1e6


def as_series(slots: Sequence[Slot], t: Any, y: Any, *, many: bool = False) -> tuple[Array, Array]:
    """Seconds (rows,) and values (rows, slots), or a ValueError that says what is off.

    With `many`, the values may also be (series, rows, slots).
    """
    times, values = as_seconds(t), _as_values(slots, y)
    values = values[:, None] if values.ndim == 1 else values
    shape = values.shape[1:] if many and values.ndim == 3 else values.shape
    if np.ndim(t) != 1 or shape != (len(times), len(slots)):
        raise ValueError(
            f"t has shape {np.shape(t)} and y {values.shape}. Give t as (rows,) and y as "
            f"(rows, {len(slots)}): one column for each field of each sensor, in the config's "
            f"order.{f' For many series, give y as (series, rows, {len(slots)}).' * many}"
        )
    return times, values


def as_seconds(t: Any) -> Array:
    """A time with no zone is taken as UTC, and a period as its start. What is missing is NaN."""
    kind = getattr(t, "dtype", None)
    if hasattr(kind, "freq"):
        t = getattr(t, "dt", t).to_timestamp()
    times = np.asarray(t, "datetime64[us]" if getattr(kind, "tz", None) else None)
    if times.dtype.kind in "Mm":
        times = (times - _EPOCH if times.dtype.kind == "M" else times) / _SECOND
    elif times.dtype.kind in "OU":
        times = np.reshape([_seconds_of(time) for time in times.flat], times.shape)
    return np.ascontiguousarray(times, dtype=float)


def _seconds_of(time: Any) -> float:
    if time is None or str(time) in ("NaT", "<NA>"):
        return math.nan
    if hasattr(time, "total_seconds"):
        return float(time.total_seconds())
    try:
        return float(time)
    except (TypeError, ValueError):
        return parse_stamp(time if hasattr(time, "tzinfo") else str(time)) / 1e6


def _as_values(slots: Sequence[Slot], y: Any) -> Array:
    columns = None if type(y) is np.ndarray and not y.dtype.names else _columns_of(y)
    if columns is None:
        return _as_numbers(y)
    names = _names_for(slots, [name for name, _ in columns])
    chosen = [columns[index] for index in (range(len(columns)) if names is None else names)]
    return np.column_stack([_as_numbers(cells, name) for name, cells in chosen])


def _columns_of(y: Any) -> list[tuple[Any, Any]] | None:
    """The names and cells of a frame, a map of arrays or a structured array."""
    if isinstance(y, Mapping):
        return list(y.items())
    if isinstance(y, np.ndarray):
        return [(name, y[name]) for name in y.dtype.names] if y.dtype.names else None
    if not hasattr(y, "columns"):
        return None
    if hasattr(y, "iloc"):  # only in pandas may two columns have one name
        return list(y.items())
    import narwhals  # slow to import, and arrays do without

    frame = narwhals.from_native(y, eager_only=True)
    return [(name, frame.get_column(name).to_numpy()) for name in frame.columns]


def _as_numbers(cells: Any, name: object = None) -> Array:
    try:
        if isinstance(cells, np.ma.MaskedArray):
            cells = np.where(np.ma.getmaskarray(cells), np.nan, cells.data)
        elif hasattr(cells, "iloc"):
            cells = cells.to_numpy(dtype=float, na_value=np.nan)
        return np.ascontiguousarray(cells, dtype=float)
    except (TypeError, ValueError) as error:
        where = "y" if name is None else f'the column "{name}" of y'
        raise ValueError(f"{where} must hold numbers, with NaN for none: {error}") from None


def _names_for(slots: Sequence[Slot], names: list[Any]) -> list[int] | None:
    """Which column holds each slot, or None if they go by position."""
    fields = [slot.field for slot in slots]
    if names == fields:
        return None
    uses = Counter(slot.field for slot in slots if slot.role == "value")
    wanted = [f"{s.sensor}_{s.field}" if uses[s.field] > 1 else s.field for s in slots]
    given = {*map(fold, names)}
    if not given & {*map(fold, fields + wanted)}:
        wanted = [slot.state or "" for slot in slots]
        if len(set(wanted)) < len(wanted) or not given >= {*map(fold, wanted)}:
            return None
    return [_index_of(name, wanted, names) for name in wanted]


def _index_of(name: str, wanted: list[str], names: list[Any]) -> int:
    found = [i for i, other in enumerate(names) if other == name]
    if not found:  # as in a message, case does not matter, unless it tells two fields apart
        found = [i for i, n in enumerate(names) if fold(n) == fold(name) and n not in wanted]
    if len(found) != 1:
        raise ValueError(
            f'y has {"more than one" if found else "no"} column "{name}". The config needs '
            f"{_listed(wanted)}, and y has {_listed(names)}. Rename a column, add one of NaN, or "
            "pass a plain array to go by position."
        )
    return found[0]


def _listed(names: list[Any]) -> str:
    return ", ".join(f'"{name}"' for name in dict.fromkeys(names))
