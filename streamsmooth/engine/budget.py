"""`limits.megabytes`: how many streams fit.

A new stream is small, and grows as its window fills. So each is charged what it will come to, going
by the streams that have been there longest. The process's own size is never read: the same feed
must refuse the same streams in every run.
"""

from itertools import islice
from statistics import median_low

from streamsmooth.admission.duplicates import REMEMBERED
from streamsmooth.admission.records import HISTORY, Hash
from streamsmooth.config import Limits
from streamsmooth.config.spans import MICROS_PER_SECOND
from streamsmooth.engine.core import Core
from streamsmooth.engine.streams import NamedStream

_FIXED_BYTES = 2_000  # a stream's record, name, cursors and Python objects
_SAMPLE = 9
_MOST_GUESSED = 60  # nodes, for a stream that has no rate yet


class Budget:
    def __init__(self, core: Core, limits: Limits) -> None:
        self._core, self._limits = core, limits

    def measure(self) -> None:
        """Look at the streams' windows, and set the limit anew."""
        if oldest := list(islice(self._core.streams.by_name.values(), _SAMPLE)):
            self._core.plan.record["usual_window"] = median_low(map(self._full_window, oldest))
        self.apply()

    def apply(self) -> None:
        core, limits = self._core, self._limits
        core.streams.was_asked = False
        if limits.megabytes is not None:
            fitting = max(limits.megabytes * 2**20 // self._bytes_each(), 1)
            core.streams.limit = min(fitting, limits.streams)
            core.streams.limited_by = "megabytes" if fitting < limits.streams else "streams"

    def _bytes_each(self) -> int:
        plan = self._core.plan
        nodes = int(plan.record["usual_window"]) or self._nodes_at(0)
        ring = (1 << (nodes + 2).bit_length()) * int(plan.blank_stream["ring"]["item_bytes"])
        history = HISTORY * plan.command.itemsize * bool(self._core.schedule.backlog)
        return _FIXED_BYTES + REMEMBERED * Hash.dtype.itemsize + history + ring

    def _full_window(self, stream: NamedStream) -> int:
        held = int(stream.record["end"] - stream.record["oldest"])
        return max(held, self._nodes_at(round(stream.typical_interval() * MICROS_PER_SECOND)))

    def _nodes_at(self, interval: int) -> int:
        schedule = self._core.schedule
        reach = schedule.longest_delay if schedule.any_order else schedule.retention
        micros = max(reach.micros, schedule.longest_delay.micros)
        steps = micros // interval if interval else min(micros // MICROS_PER_SECOND, _MOST_GUESSED)
        steps = max(steps, reach.steps, schedule.longest_delay.steps)
        probes = sum(max(micros, interval) // rule.grid for rule in schedule.rules if rule.grid)
        return min(steps + probes + 1, int(self._core.plan.record["window_nodes"]))
