"""What the kernels hand back, gathered and counted until the caller collects it."""

import struct
from collections import Counter
from collections.abc import Callable
from typing import Any

from numpy.typing import NDArray

from streamsmooth.admission.records import Verdict
from streamsmooth.engine.core import Core
from streamsmooth.engine.estimates import Estimates
from streamsmooth.engine.trace import OUTCOMES, Trace
from streamsmooth.messages.drops import Drop
from streamsmooth.native import offset_of
from streamsmooth.smoothing.records import Notice

Watcher = Callable[[Trace, Estimates], None]
TrackSelector = Callable[[bytes, list[str]], tuple[bytes, list[str], list[int]]]
"""(rows, their streams): the rows to publish, with the scene and the track of each."""

_T, _OUTCOME = offset_of(Verdict.dtype, "t") // 8, offset_of(Verdict.dtype, "outcome") // 8
_read_address = struct.Struct("=q").unpack_from
_IF_STORED = "If the device stores readings and sends them later, set time.backlog."


class Results:
    """Streams are named at once, since one may be gone by the time its estimates are read."""

    def __init__(
        self, core: Core, on_drop: Callable[[Drop], None], on_notice: Callable[[str, str], None]
    ) -> None:
        self._core, self._on_drop, self._on_notice = core, on_drop, on_notice
        self._streams, self._name_of = core.streams.by_address, core.streams.names.__getitem__
        self._notices = (*(notice.name.lower() for notice in Notice), *core.family.notices)
        self._row_words = core.format.dtype.itemsize // 8
        self._verdict_words = core.plan.verdict.itemsize // 8
        self._rows: list[bytes] = []
        self._row_streams: list[str] = []
        self._verdicts: list[bytes] = []
        self._verdict_streams: list[str] = []
        late = "it is older than time.backlog."
        if not core.schedule.backlog:
            late = f"it is older than time.lateness. {_IF_STORED}"
        wild = "its stamp jumped, and the next did not follow."
        wild += f" {_IF_STORED}" * (not core.schedule.backlog)
        self._details = {"too_late": late, "bad_time": wild}
        self.dropped: Counter[str] = Counter()
        self.events: Counter[str] = Counter()
        self.published = 0
        self.refused = 0  # of the dropped, those that never reached a stream
        self.select: TrackSelector | None = None
        self._row_tracks: list[int] = []

    def refuse(self, drop: Drop) -> None:
        self.refused += 1
        self._count(drop)

    def reject(self, verdicts: NDArray[Any], stream: str, traced_as: str) -> None:
        """Count readings that were dropped without reaching the kernels."""
        self._verdicts.append(verdicts.tobytes())
        self._verdict_streams += [traced_as] * len(verdicts)
        for t, outcome in verdicts[["t", "outcome"]].tolist():
            self.refuse(Drop(OUTCOMES[outcome], stream, t / 1e6))

    def notify(self, event: str, stream: str) -> None:
        self.events[event] += 1
        self._on_notice(event, stream)

    @property
    def uncollected(self) -> int:
        """How many estimates have been taken over, and wait for `collect`."""
        return len(self._row_streams)

    def take(self, has_events: bool) -> None:
        """Take over the results of the core's last run."""
        if rows := self._core.copy_of("rows"):
            names = self._names(rows, self._row_words)
            if self.select:
                rows, names, tracks = self.select(rows, names)
                self._row_tracks += tracks
            self._rows.append(rows)
            self._row_streams += names
        if has_events:
            self._take_verdicts(self._core.copy_of("verdicts"))
            notices = memoryview(self._core.copy_of("notices")).cast("q")
            for index in range(0, len(notices), 2):
                event = self._notices[notices[index + 1]]
                self.notify(event, self._name_of(notices[index]))

    def collect(self, watchers: list[Watcher]) -> Estimates:
        core = self._core
        estimates = Estimates(
            core.format, b"".join(self._rows), self._row_streams, self._row_tracks
        )
        self.published += len(self._row_streams)
        self._rows, self._row_streams, self._row_tracks = [], [], []
        if watchers:
            verdicts = b"".join(self._verdicts)
            trace = Trace(verdicts, core.plan.verdict, self._verdict_streams, core.format)
            for watcher in watchers:
                watcher(trace, estimates)
        if self._verdicts:
            self._verdicts, self._verdict_streams = [], []
        return estimates

    def _names(self, records: bytes, words: int) -> list[str]:
        """Each kind of record starts with its stream's address."""
        if len(records) == 8 * words:  # as after most single readings
            return [self._name_of(_read_address(records)[0])]
        return [*map(self._name_of, memoryview(records).cast("q")[::words].tolist())]

    def _take_verdicts(self, verdicts: bytes) -> None:
        size, words = self._verdict_words, memoryview(verdicts).cast("q")
        self._verdicts.append(verdicts)
        self._verdict_streams += self._names(verdicts, size)
        for index, outcome in enumerate(words[_OUTCOME::size]):
            if outcome:
                stream = self._streams[words[index * size]]
                stream.dropped += 1
                reason, t = OUTCOMES[outcome], words[index * size + _T] / 1e6
                self._count(Drop(reason, stream.name, t, self._details.get(reason, "")))

    def _count(self, drop: Drop) -> None:
        self.dropped[drop.reason] += 1
        self._on_drop(drop)
