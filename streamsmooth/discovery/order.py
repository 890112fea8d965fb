"""Whether a log is in time order, and what to do if it is not."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime

import numpy as np
from numpy.typing import NDArray

from streamsmooth.config import Config, Time
from streamsmooth.discovery.choices import Unclear
from streamsmooth.discovery.evidence import weigh
from streamsmooth.discovery.judging import Judged
from streamsmooth.discovery.sentinels import CODES
from streamsmooth.messages.drops import Drop
from streamsmooth.messages.items import Item, Message, Table
from streamsmooth.messages.parser import Parser
from streamsmooth.native import Array

_HOUR = 3600 * 10**6
_WILD = 10 * 365 * 24 * _HOUR  # a stamp this far from its neighbours is wrong, not early
_READINGS_AT_ONCE = 4096
_WATCHED = np.append(CODES, 0)


class OrderCheck:
    """A sink that follows each stream's stamps, in the order of the log. It holds little."""

    def __init__(self, config: Config) -> None:
        self._parser = Parser(config)
        self._pending: list[tuple[str, int, list[float]]] = []
        self._last: dict[str, tuple[int, int]] = {}  # a stream's last two stamps
        self.steps = self.steps_back = 0
        self.resets: list[float] = []  # the seconds by which a clock fell back to near its start
        self.repeated_hour: int | None = None  # a stamp within it
        self.codes: dict[str, set[float]] = {slot.field: set() for slot in self._parser.slots}

    def watch(self, items: Iterable[Item]) -> "OrderCheck":
        for item in items:
            if isinstance(item, Message):
                self._parser.parse(item, self)
            elif isinstance(item, Table):
                self._parser.parse_table(item, self)
        self._flush()
        return self

    def reading(
        self, stream: str, t: int, values: list[float], may_repeat: bool, is_extra: bool
    ) -> None:
        self._pending.append((stream, t, values))
        if len(self._pending) >= _READINGS_AT_ONCE:
            self._flush()

    def readings(self, streams: Sequence[str] | str, t: NDArray[np.int64], values: Array) -> None:
        if len(t) < 200:
            names = [streams] * len(t) if isinstance(streams, str) else streams
            self._pending += zip(names, t.tolist(), values.tolist(), strict=True)
        else:
            self._flush()
            self._follow(streams, t, values)

    def mark(self, stream: str, t: int, output: int) -> None:
        pass

    def drop(self, drop: Drop) -> None:
        pass

    def _flush(self) -> None:
        if self._pending:
            streams, t, values = zip(*self._pending, strict=True)
            self._pending = []
            self._follow(streams, np.array(t), np.array(values))

    def _follow(self, streams: Sequence[str] | str, t: NDArray[np.int64], values: Array) -> None:
        for seen, column in zip(self.codes.values(), values.T, strict=False):
            seen.update(column[np.isin(column, _WATCHED)].tolist())
        names = [streams] if isinstance(streams, str) else sorted(set(streams))
        index, codes = {name: k for k, name in enumerate(names)}, np.zeros(len(t), int)
        if len(names) > 1:
            codes = np.fromiter(map(index.__getitem__, streams), int)
        known = [(k, stamp) for name, k in index.items() for stamp in self._last.get(name, ())]
        is_new = np.arange(len(known) + len(t)) >= len(known)
        is_sane = np.append(np.ones(len(known), bool), np.abs(t - np.median(t)) < _WILD)
        codes, t = np.concatenate([np.array(known, int).reshape(-1, 2).T, [codes, t]], axis=1)
        order = np.argsort(codes, kind="stable")
        order = order[is_sane[order]]
        codes, t, is_new = codes[order], t[order], is_new[order]
        is_within = np.diff(codes) == 0
        for end in np.flatnonzero(np.append(~is_within, True)[: len(t)]).tolist():
            self._last[names[codes[end]]] = t[end - (end > 0 and is_within[end - 1])], t[end]
        self._count(t, np.where(is_within, np.diff(t), 0), is_within & is_new[1:])

    def _count(
        self, t: NDArray[np.int64], steps: NDArray[np.int64], is_step: NDArray[np.bool_]
    ) -> None:
        self.steps += int(is_step.sum())
        self.steps_back += int((is_step & (steps < 0)).sum())
        before = np.append(0, steps[:-1])[: len(steps)]
        is_reset = is_step & (t[1:] < t[:-1] / 2) & (before > 0) & (-steps > 5 * before)
        self.resets += (-steps[is_reset] / 1e6).tolist()[: 1000 - len(self.resets)]
        # The step is the usual one less an hour, whichever way the log runs.
        slip = (before - steps) * np.sign(before)
        is_slip = is_step & (steps * np.sign(before) <= 0) & (np.abs(before) <= 1.1 * _HOUR)
        is_slip &= np.abs(slip - _HOUR) <= np.clip(np.abs(before) / 2, 5e6, _HOUR / 6)
        repeats = filter(_is_when_clocks_change, t[1:][is_slip][:100].tolist())
        self.repeated_hour = self.repeated_hour or next(repeats, None)


def _is_when_clocks_change(stamp: int) -> bool:
    if not 0 < stamp < 4e15:
        return False
    night = datetime.fromtimestamp(stamp / 1e6 + 3600, UTC)
    return night.weekday() == 6 and night.hour < 5 and night.month in (2, 3, 4, 9, 10, 11)


def settle_order(check: OrderCheck, judged: Judged, is_finished: bool) -> Time:
    """The `[time]` keys under which the log loses nothing to its order. It may add a remark."""
    columns, clock = judged.columns, judged.columns.clock
    if not clock:
        return Time()
    signals = list(judged.signals.values())[:3]
    as_listed = weigh(signals, np.arange(len(clock.seconds), dtype=float), judged.codes).roughness
    roughening = (weigh(signals, clock.seconds, judged.codes).roughness / as_listed).min()
    if check.repeated_hour and clock.is_local and not clock.spelling.zone:
        hour = datetime.fromtimestamp(check.repeated_hour / 1e6, UTC)
        problem = f"the hour from {hour:%Y-%m-%d %H}:00 comes twice, as when summer time ends."
        advice = 'Give --time-zone, such as "Europe/Berlin", which is the sensor\'s time_zone.'
        if columns.kind != "values" or roughening > 3:
            raise Unclear(f"{problem} {advice}")
        columns.remarks.append(f"Warning: {problem} The two were merged into one. {advice}")
        return Time(sort=True)
    is_seldom = check.steps_back <= 1 + check.steps / 20
    is_reset = (
        not clock.is_dated and 2 * len(check.resets) > check.steps_back and _all_come_back(judged)
    )
    if check.steps_back and is_seldom and (is_reset or roughening > 1.5):
        columns.remarks.append(
            "The clock starts again within a stream, which then starts anew. If those are "
            "different series, name the field that tells them apart with --stream."
        )
        return _for_restarts(judged, check.resets)
    # Sorting waits for the end, and a pipe may have none.
    return Time(sort=check.steps_back > (0 if is_finished else check.steps / 4))


def _all_come_back(judged: Judged) -> bool:
    """False for a log that lists one field's readings after another's."""
    return bool(np.isfinite(np.hstack(list(judged.signals.values()))).all(axis=1).mean() > 0.5)


def _for_restarts(judged: Judged, resets: list[float]) -> Time:
    """The engine starts a stream anew only after a `jump`, and would drop a short run as late."""
    t = judged.columns.clock.seconds if judged.columns.clock else np.empty(0)
    order = np.argsort(judged.codes, kind="stable")
    steps = np.diff(t[order])[np.diff(judged.codes[order]) == 0]
    least = min([*resets, *-steps[steps < 0]], default=np.inf)
    if least > max(60, 100 * np.median(steps[steps > 0])):
        return Time()
    return Time(jump=f"{least / 2:.6f}s", lateness="0s")
