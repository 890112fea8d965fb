"""Estimates as the kernels wrote them, turned into maps or columns on request."""

import struct
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.engine.planning.schedule import Rule, Schedule
from streamsmooth.errors import ConfigError
from streamsmooth.inference.family import Family
from streamsmooth.native import Array, offset_of
from streamsmooth.smoothing.records import Row, RowHeader

ENVELOPE = ("stream", "output", "t", "as_of", "final")

_read_header = struct.Struct("=16xi??2xdd").unpack_from  # a RowHeader from its `output` on
_OUTPUT = offset_of(RowHeader.dtype, "output") // 4
_IS_BACKLOG = offset_of(RowHeader.dtype, "is_backlog")


class OutputForm:
    """Which of a row's numbers one output publishes."""

    def __init__(self, rule: Rule, family: Family, residuals: int, envelope: list[str]) -> None:
        output, width = rule.output, family.width
        self.name = output.name
        self.places = {name: index for index, name in enumerate(family.columns)}
        named = list(family.columns)
        if output.residuals:
            named += family.residual_columns
            self.places |= {name: width + i for i, name in enumerate(family.residual_columns)}
        if rule.algorithm:
            named += rule.algorithm.columns
            start = width + residuals
            self.places |= {name: start + i for i, name in enumerate(rule.algorithm.columns)}
        for index, name in enumerate(named):
            if name in (*envelope, "cov", *named[:index]):
                raise ConfigError(
                    "model", f'an estimate would have "{name}" twice. Rename a state.'
                )
        self.has_cov = output.covariance
        self.keys = tuple(self.places)
        kept = set(self.places.values())
        codes = ("d" if place in kept else "8x" for place in range(max(kept) + 1))
        self.unpack = struct.Struct(f"={RowHeader.dtype.itemsize}x{''.join(codes)}").unpack_from


class RowFormat:
    """The layout of an engine's rows."""

    def __init__(self, schedule: Schedule, family: Family, has_tracks: bool = False) -> None:
        self.has_tracks, envelope = has_tracks, [*ENVELOPE, *["track"] * has_tracks]
        self.family, self.has_backlog, rules = family, bool(schedule.backlog), schedule.rules
        residuals = len(family.residual_columns) * any(rule.output.residuals for rule in rules)
        extras = max(len(rule.algorithm.columns) if rule.algorithm else 0 for rule in rules)
        self.algorithm_start = family.width + residuals
        self.dtype = Row.sized(width=self.algorithm_start + extras)
        marks = ["backlog"] * self.has_backlog
        self.forms = [OutputForm(rule, family, residuals, envelope + marks) for rule in rules]
        self.has_cov = any(form.has_cov for form in self.forms)
        self.number_columns = list(dict.fromkeys(key for form in self.forms for key in form.keys))
        self.columns = [*envelope, *marks, *self.number_columns, *["cov"] * self.has_cov]
        self.output_keys = {f.name: [*envelope, *f.keys, *["cov"] * f.has_cov] for f in self.forms}
        self._cov_shape = size, _ = (len(family.states),) * 2
        self._cov_bytes = 8 * size * size
        self._cov_end = RowHeader.dtype.itemsize + 8 * family.width

    def covariances(self, numbers: Array) -> Array:
        """(rows, states, states)"""
        family, size = self.family, len(self.family.states)
        if family.moments:
            return family.moments(numbers[:, : family.width])[1]
        cov = numbers[:, family.width - size * size : family.width]
        return cov.reshape(len(numbers), size, size)

    def covariance(self, rows: bytes, index: int) -> list[list[float]]:
        """That of one row. NumPy would take longer than all the rest of a push."""
        start = index * self.dtype.itemsize
        cov: Any
        if self.family.moments:
            cov = self.covariances(np.frombuffer(rows, self.dtype, 1, start)["numbers"])[0]
        else:
            end = start + self._cov_end
            cov = memoryview(rows[end - self._cov_bytes : end]).cast("d", self._cov_shape)
        lists: list[list[float]] = cov.tolist()
        return lists

    def labelled(self, name: str, numbers: Array) -> NDArray[Any]:
        """A column's numbers, or the names that they stand for."""
        if name not in self.family.labels:
            return numbers
        names = np.array([*self.family.labels[name], None], dtype=object)
        return np.asarray(names[np.nan_to_num(numbers, nan=-1).astype(int)])


class Estimates:
    """Estimates in the order in which they fell due."""

    __slots__ = ("_format", "_rows", "_streams", "_tracks")

    def __init__(
        self, row_format: RowFormat, rows: bytes, streams: list[str], tracks: Sequence[int] = ()
    ) -> None:
        self._format, self._rows, self._streams, self._tracks = row_format, rows, streams, tracks

    def __len__(self) -> int:
        return len(self._streams)

    @property
    def has_backlog(self) -> bool:
        """Whether any is the estimate of a stored reading."""
        return self._format.has_backlog and any(
            self._rows[_IS_BACKLOG :: self._format.dtype.itemsize]
        )

    def pieces(self, size: int) -> Iterator["Estimates"]:
        """The same, `size` at a time."""
        row_bytes = self._format.dtype.itemsize
        for first in range(0, len(self), size):
            rows = self._rows[first * row_bytes : (first + size) * row_bytes]
            part = slice(first, first + size)
            yield Estimates(self._format, rows, self._streams[part], self._tracks[part])

    def series(self) -> Iterator[tuple[str, str]]:
        """The output and the stream of each estimate."""
        names, stride = list(self._format.output_keys), self._format.dtype.itemsize // 4
        outputs = memoryview(self._rows).cast("i")[_OUTPUT::stride]
        return zip(map(names.__getitem__, outputs), self._streams, strict=True)

    def tracks(self) -> Sequence[int]:
        """The track of each estimate. It is empty without [association]."""
        return self._tracks

    def maps(self) -> list[dict[str, Any]]:
        """One flat map for each estimate, with None for what is not known."""
        rows, row_format = self._rows, self._format
        forms, labels, size = row_format.forms, row_format.family.labels, row_format.dtype.itemsize
        maps = []
        for index, stream in enumerate(self._streams):
            output, final, is_backlog, t, as_of = _read_header(rows, index * size)
            form = forms[output]
            numbers: Sequence[Any] = form.unpack(rows, index * size)
            if has_unknowns := (total := sum(numbers)) - total != 0.0:
                numbers = _with_none(numbers)
            estimate = {
                "stream": stream,
                "output": form.name,
                "t": t,
                "as_of": as_of,
                "final": final,
            }
            if is_backlog:
                estimate["backlog"] = True
            if self._tracks:
                estimate["track"] = self._tracks[index]
            estimate.update(zip(form.keys, numbers))  # noqa: B905 (the keyword slows a hot path)
            if labels:
                _label(estimate, labels)
            if form.has_cov:
                cov = row_format.covariance(rows, index)
                estimate["cov"] = list(map(_with_none, cov)) if has_unknowns else cov
            maps.append(estimate)
        return maps

    def columns(self) -> dict[str, NDArray[Any]]:
        """One array for each of `Engine.columns`, with NaN where a row has no such number."""
        row_format, table = self._format, np.frombuffer(self._rows, self._format.dtype)
        outputs = table["output"]
        columns: dict[str, NDArray[Any]] = {
            "stream": np.array(self._streams, dtype=object),
            "output": np.array([form.name for form in row_format.forms], dtype=object)[outputs],
            "t": table["t"],
            "as_of": table["as_of"],
            "final": table["is_final"].astype(bool),
        }
        if row_format.has_backlog:
            columns["backlog"] = table["is_backlog"].astype(bool)
        if row_format.has_tracks:
            columns["track"] = np.array(self._tracks, np.int64)
        for name in row_format.number_columns:
            places = np.array([form.places.get(name, -1) for form in row_format.forms])
            numbers = table["numbers"][:, places[0]]
            if len(set(places)) > 1:
                numbers = table["numbers"][np.arange(len(table)), places[outputs]]
                numbers[places[outputs] < 0] = np.nan
            columns[name] = row_format.labelled(name, numbers)
        if row_format.has_cov:
            wanted = np.array([form.has_cov for form in row_format.forms])[outputs]
            cov = row_format.covariances(table["numbers"])
            columns["cov"] = cov if wanted.all() else np.where(wanted[:, None, None], cov, np.nan)
        return columns


def _with_none(numbers: Sequence[float]) -> list[float | None]:
    return [x if x - x == 0.0 else None for x in numbers]


def _label(estimate: dict[str, Any], labels: Mapping[str, tuple[str, ...]]) -> None:
    for key, names in labels.items():
        if estimate.get(key) is not None:
            estimate[key] = names[int(estimate[key])]
