"""The streams that a report plots, each as samples that fit one budget however long the log is."""

from collections import defaultdict
from operator import attrgetter
from typing import Any

import numpy as np

from streamsmooth.native import Array
from streamsmooth.view.curves import curve, curves_of
from streamsmooth.view.dead_reckoning import Outages, decimated
from streamsmooth.view.diagnostics.truth import Reference
from streamsmooth.view.layout import Layout
from streamsmooth.view.rows import Rows, groups, join, no_estimates, size, take
from streamsmooth.view.thinning import Sample, share_out

PLOTTED_STREAMS = 200
WRITTEN_NUMBERS = 400_000  # about 4 MB of JSON
CURVE_ROWS = 12_000  # more than this is slow to draw and adds no detail
OPENING_READINGS = 2_000
_HEADROOM = 4  # while the log is read, samples may be this many times their final size


class _Stream:
    def __init__(self, layout: Layout) -> None:
        self.outages, self.used, self.dropped = Outages(layout), 0, 0
        self.samples: dict[tuple[str, str], Sample] = {}  # by (kind, outcome or output)
        self.opening: Rows | None = None
        self.surprise_sum, self.surprise_count = 0.0, 0

    def keep(self, key: tuple[str, str], rows: Rows, judged_by: tuple[str, ...]) -> None:
        if key in self.samples:
            self.samples[key].extend(rows)
        else:
            self.samples[key] = Sample(rows, judged_by)

    def parts(self, kind: str) -> list[Rows]:
        return [sample.rows for key, sample in self.samples.items() if key[0] == kind]


class StreamSamples:
    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._streams: defaultdict[str, _Stream] = defaultdict(lambda: _Stream(layout))
        self._budget = WRITTEN_NUMBERS // (len(layout.columns) + 4)  # rows

    def admits(self, stream: str) -> bool:
        return stream in self._streams or len(self._streams) < PLOTTED_STREAMS

    def add_readings(self, name: str, readings: Rows) -> None:
        """Each outcome has a sample of its own, so that a rare one is never thinned away."""
        stream = self._streams[name]
        stream.outages.add(readings)
        for outcome, members in groups(readings["outcome"]):
            rows = take(readings, members)
            if outcome != "used":
                stream.dropped += size(rows)
                stream.keep(("read", outcome), rows, ("values",))
                continue
            # An innovation's extreme finds the spike that a steep trend hides from the values'.
            shown, stream.used = decimated(rows, self._layout), stream.used + size(rows)
            stream.keep(("read", outcome), shown, ("values", "innovations", "filtered"))
            stream.surprise_sum += float(np.nansum(np.square(rows["innovations"])))
            stream.surprise_count += int(np.isfinite(rows["innovations"]).sum())
            if stream.opening is None or size(stream.opening) < OPENING_READINGS:
                so_far = join([stream.opening, rows] if stream.opening else [rows])
                stream.opening = take(so_far, np.arange(min(size(so_far), OPENING_READINGS)))

    def add_estimates(self, name: str, final: Rows) -> None:
        final = decimated(final, self._layout)
        for output, members in groups(final["output"]):
            self._streams[name].keep(("estimated", output), take(final, members), ("values",))

    def make_room(self, headroom: int = _HEADROOM) -> None:
        samples = [sample for s in self._streams.values() for sample in s.samples.values()]
        share_out(samples, headroom * self._budget, headroom * CURVE_ROWS)

    def opening(self) -> tuple[Array, Array] | None:
        """The first used readings of the busiest stream: t (rows,) and y (rows, slots)."""
        busiest = max(self._streams.values(), key=attrgetter("used"), default=None)
        rows = busiest and busiest.opening
        return (rows["t"], rows["values"]) if rows else None

    def streams(self, truth: dict[str, Reference]) -> list[dict[str, Any]]:
        """What the page shows of each stream, the busiest first."""
        for name in truth.keys() & self._streams.keys():
            rows = {"t": truth[name].t, "values": truth[name].values}
            self._streams[name].samples["true", ""] = Sample(rows, ("values",))
        self.make_room(headroom=1)
        busiest_first = sorted(self._streams.items(), key=lambda entry: -entry[1].used)
        return [self._shown(name, stream) for name, stream in busiest_first if stream.parts("read")]

    def _shown(self, name: str, stream: _Stream) -> dict[str, Any]:
        readings = join(stream.parts("read"))
        estimates = join([no_estimates(self._layout), *stream.parts("estimated")])
        truth = [
            curve("truth", "truth", rows["t"], rows["values"]) for rows in stream.parts("true")
        ]
        return {
            "name": name,
            "used": stream.used,
            "dropped": stream.dropped,
            "newest": float(np.fmax.reduce(readings["filtered_t"])),
            "surprise": stream.surprise_sum / count if (count := stream.surprise_count) else None,
            "outages": stream.outages.spans(),
            "thinned": any(size(sample.rows) < sample.seen for sample in stream.samples.values()),
            "curves": [*curves_of(self._layout, readings, estimates), *truth],
        }
