"""A reference log, as the true value of each panel's quantity at any time."""

from collections.abc import Iterable

import msgspec
import numpy as np

from streamsmooth.config import Config, Sensor
from streamsmooth.errors import StreamsmoothError
from streamsmooth.messages.inspection.tabulate import tabulate
from streamsmooth.messages.items import Item
from streamsmooth.models.slots import READING_KEYS, slots_of
from streamsmooth.native import Array
from streamsmooth.view.layout import Layout, Panel
from streamsmooth.view.rows import first_known

_LONGEST_GAP = 3  # of the reference's typical intervals; nothing is guessed across a longer one


class Reference:
    """One stream's truth: `t` (rows,) ascending, and `values` (rows, Layout.columns)."""

    def __init__(self, t: Array, values: Array, layout: Layout) -> None:
        order = np.argsort(t, kind="stable")
        self.t, self.values = t[order], values[order]
        self._curves = {}
        for panel in layout.panels:
            if panel.column is None:
                continue
            if (known := ~np.isnan(self.values[:, panel.column])).any():
                times, first = np.unique(self.t[known], return_index=True)
                curve = self.values[known, panel.column][first]
                if period := period_of(panel, layout):
                    curve = np.unwrap(curve, period=period)
                gap = _LONGEST_GAP * np.median(np.diff(times)) if len(times) > 1 else 0.0
                self._curves[panel.column] = times, curve, gap

    def at(self, t: Array, column: int | None) -> Array:
        """A column interpolated at these times, NaN where the reference does not reach."""
        if column is None or column not in self._curves:
            return np.full(len(t), np.nan)
        times, curve, gap = self._curves[column]
        after = np.searchsorted(times, t).clip(max=len(times) - 1)
        bridged = (times[after] == t) | (times[after] - times[(after - 1).clip(0)] <= gap)
        return np.where(bridged, np.interp(t, times, curve, np.nan, np.nan), np.nan)


def read_truth(config: Config, layout: Layout, items: Iterable[Item]) -> dict[str, Reference]:
    """Each stream's reference, from columns that are named as the sensors' fields or the states."""
    panels = [panel for panel in layout.panels if panel.column is not None]
    first = config.sensors[0]
    by_state = msgspec.structs.replace(
        Sensor(name="truth", measures={panel.name: panel.name for panel in panels}),
        **{
            key: getattr(first, key) for key in READING_KEYS - {"name", "units", "unknown", "signs"}
        },
    )
    sensors = [*config.sensors, by_state]
    states = [slot.state if slot.role == "value" else None for slot in slots_of(sensors)]
    slots_of_columns = [[i for i, s in enumerate(states) if s == name] for name in layout.columns]
    references = {}
    for stream, (t, y) in tabulate(msgspec.structs.replace(config, sensors=sensors), items).items():
        values = np.column_stack([first_known(y, slots) for slots in slots_of_columns])
        if not np.isnan(values).all():
            references[stream] = Reference(t, values, layout)
    if not references:
        names = ", ".join(panel.name for panel in panels)
        raise StreamsmoothError(
            "--truth: no row has both a stamp and a true value. Stamp the rows as the log's are, "
            f"and name their columns as the sensors' fields or as the states ({names})."
        )
    return references


def period_of(panel: Panel, layout: Layout) -> float | None:
    return 360 if layout.geographic and panel.name == "lon" else panel.wrap
