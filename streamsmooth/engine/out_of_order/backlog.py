"""Readings that a device stored and sent late, smoothed apart from the live stream.

They wait in any order. Then they are sorted in among the live readings around them, and a second
core runs a fixed-interval smoother over the whole. The live stream is never touched.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from msgspec.structs import replace
from numpy.typing import NDArray

from streamsmooth.admission.records import EVERY_OUTPUT, HISTORY, Action, Outcome
from streamsmooth.config import Config, Output, Time
from streamsmooth.config.spans import MICROS_PER_SECOND
from streamsmooth.engine.buffers import append, clear, items
from streamsmooth.smoothing.records import NEVER, Cursor, Notice, StreamNotice

if TYPE_CHECKING:
    from streamsmooth.engine.core import Core
    from streamsmooth.engine.estimates import RowFormat
    from streamsmooth.engine.planning.plan import KernelPlan
    from streamsmooth.engine.planning.schedule import Schedule
    from streamsmooth.engine.streams import NamedStream

LEAST_QUIET, QUIET_INTERVALS = 5.0, 3  # after the longer of these, a backlog has stopped coming

# A stream's `stored` list has three kinds of entry, told by their `detail`. EVERY_OUTPUT is a
# stored reading. An output's number asks for the estimate of a step that came too late for it.
_LIVE = -2  # a reading that the live stream has used


def smoothing_config(config: Config) -> Config:
    """The config of the second core."""
    residuals = any(output.residuals for output in config.outputs)
    output = Output(name="backlog", smoother="fixed_interval", residuals=residuals)
    return replace(config, outputs=[output], time=Time())


class Backlog:
    def __init__(
        self, plan: KernelPlan, schedule: Schedule, row_format: RowFormat, smoother: Core, most: int
    ) -> None:
        self._plan, self._schedule, self._format = plan, schedule, row_format
        self.smoother, self._most = smoother, most

    def wait(self, stream: NamedStream, typical: int) -> None:
        """Another stored reading has come, so put the smoothing off."""
        if (now := int(self._plan.record["now"])) != NEVER:
            quiet = max(int(LEAST_QUIET * MICROS_PER_SECOND), QUIET_INTERVALS * typical)
            stream.record["backlog_due"] = now + quiet

    def store(self, stream: NamedStream, readings: NDArray[Any]) -> None:
        readings["detail"] = EVERY_OUTPUT
        self._add(stream, readings)

    def store_missed(self, stream: NamedStream, reading: NDArray[Any]) -> None:
        """A reading was within `lateness`, but some outputs had passed its time."""
        final_t = items(stream.record["cursors"], Cursor.dtype)["final_t"]
        rules = self._schedule.rules
        outputs = [i for i, rule in enumerate(rules) if not rule.grid and reading["t"] < final_t[i]]
        requests = reading.repeat(len(outputs))
        requests["detail"] = outputs
        self._add(stream, requests)

    def publish(self, stream: NamedStream) -> None:
        """Add the estimates of all that is stored to the live core's results."""
        record = stream.record
        record["backlog_due"] = NEVER
        if not record["stored"]["count"]:
            return
        self._keep_history(stream)
        entries = items(record["stored"], self._plan.command).copy()
        clear(record["stored"])
        live = entries[entries["detail"] == _LIVE]
        stored = self._without_repeats(stream, entries[entries["detail"] == EVERY_OUTPUT], live)
        rows = self._smooth(stream, live, stored)
        for output in range(len(self._schedule.rules)):
            wanted = entries["t"][entries["detail"] == output]
            if output in self._schedule.backlog_outputs:
                wanted = np.concatenate([wanted, stored["t"]])
            self._add_rows(stream, rows[np.isin(rows["t"], wanted / 1e6)], output)
        share = HISTORY * 3 // 8  # more of the backlog may follow, and will want its neighbours
        append(record["history"], live[-share:].tobytes() + stored[-share:].tobytes())

    def _add(self, stream: NamedStream, entries: NDArray[Any]) -> None:
        if not len(entries):
            return
        self._keep_history(stream)
        append(stream.record["stored"], entries.tobytes())
        if stream.record["stored"]["count"] >= self._most:
            stream.give_notice(self._plan.record, Notice.BACKLOG_FULL)
            self.publish(stream)

    def _keep_history(self, stream: NamedStream) -> None:
        """Move the latest live readings to where the kernels will not forget them."""
        if (history := stream.record["history"])["count"]:
            live = items(history, self._plan.command)
            live["detail"] = _LIVE
            append(stream.record["stored"], live.tobytes())
            history["count"] = 0

    def _without_repeats(
        self, stream: NamedStream, stored: NDArray[Any], live: NDArray[Any]
    ) -> NDArray[Any]:
        """A store often reaches back over readings that did get through."""
        readings = np.concatenate([live, stored])
        values = np.where(np.isnan(readings["values"]), np.nan, readings["values"] + 0.0)
        keys = np.column_stack([readings["t"], values.view(np.int64)])
        is_new = readings["may_repeat"].copy()
        is_new[np.unique(keys, axis=0, return_index=True)[1]] = True
        is_new = is_new[len(live) :]
        repeats = stored[~is_new & ~stored["is_extra"]]
        verdicts = np.zeros(len(repeats), self._plan.verdict)
        verdicts["t"], verdicts["values"] = repeats["t"], repeats["values"]
        verdicts["outcome"] = Outcome.DUPLICATE
        verdicts["innovations"] = verdicts["filtered"] = np.nan
        self._add_verdicts(stream, verdicts)
        return stored.compress(is_new)

    def _smooth(
        self, stream: NamedStream, live: NDArray[Any], stored: NDArray[Any]
    ) -> NDArray[Any]:
        """The second core's rows. Its counts and notices go to the live stream."""
        smoother, record = self.smoother, self._plan.record
        commands = np.concatenate([live, stored, np.zeros(1, live.dtype)])
        commands["is_extra"][: len(live)] = True  # they have been counted
        commands[:-1] = commands[np.argsort(commands["t"][:-1], kind="stable")]
        twin = smoother.streams.add(stream.name)
        # The prior describes the stream's first step, and no later one.
        twin.record["is_restart"] = commands["t"][0] > stream.record["first_t"]
        twin.record["is_restart"] |= stream.record["is_restart"]
        commands["stream"], commands["action"] = twin.address, Action.ADMIT
        commands["action"][-1] = Action.END
        smoother.plan.record["traces"] = record["traces"]
        try:
            smoother.run(commands, len(commands))
        finally:
            smoother.streams.remove(twin)
        record["used"] += twin.record["used"]
        stream.record["used"] += twin.record["used"]
        verdicts = smoother.results("verdicts", self._plan.verdict)
        self._add_verdicts(stream, verdicts[np.isin(verdicts["t"], stored["t"])])
        notices = smoother.results("notices", StreamNotice.dtype)
        notices["stream"] = stream.address
        append(record["notices"], notices.tobytes())
        return smoother.results("rows", smoother.format.dtype)

    def _add_verdicts(self, stream: NamedStream, verdicts: NDArray[Any]) -> None:
        verdicts["stream"], verdicts["filtered_t"] = stream.address, np.nan
        append(self._plan.record["verdicts"], verdicts.tobytes())

    def _add_rows(self, stream: NamedStream, smoothed: NDArray[Any], output: int) -> None:
        rows, width = np.zeros(len(smoothed), self._format.dtype), self._format.algorithm_start
        rows["stream"], rows["output"] = stream.address, output
        rows["t"], rows["as_of"] = smoothed["t"], smoothed["as_of"]
        rows["is_final"] = rows["is_backlog"] = True
        rows["numbers"][:, :width], rows["numbers"][:, width:] = smoothed["numbers"], np.nan
        append(self._plan.record["rows"], rows.tobytes())
