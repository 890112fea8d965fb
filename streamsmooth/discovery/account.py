"""What was decided about a log, in sentences."""

from collections.abc import Iterable, Iterator

import numpy as np

from streamsmooth.discovery.draft import Draft
from streamsmooth.fitting.dataset import size_of
from streamsmooth.fitting.estimation import FEWEST_READINGS
from streamsmooth.fitting.result import Series

_MOST_AT_ONCE = 10  # readings with one stamp, beyond which the clock is taken to be dead


def account(draft: Draft, series: Series) -> list[str]:
    return [*_choices(draft, len(series)), *draft.remarks, *_dead_clock(series)]


def _dead_clock(series: Series) -> Iterator[str]:
    """Readings with one stamp make one step, so a track with a dead clock shrinks to a dot."""
    readings, steps = size_of(series), sum(len(np.unique(t)) for t, _ in series.values())
    if steps < FEWEST_READINGS and readings > _MOST_AT_ONCE * steps:
        yield (
            f"Warning: the log's {readings:,} readings have only {steps} distinct times, so they "
            "merge into that many steps. Export it again with a time for each reading."
        )


def _choices(draft: Draft, streams: int) -> list[str]:
    def quoted(names: Iterable[str]) -> str:
        return ", ".join(f'"{repr(name[:60])[1:-1]}"' for name in names)

    config, columns = draft.config, draft.columns
    model, sensor = config.model, config.sensors[0]
    clock = quoted([columns.time]) if columns.time else "their arrival"
    parts = f", as {streams:,} streams" if streams > 1 else ""
    parts += f" by {quoted([columns.stream])}" if parts and columns.stream else ""
    guard = f", tails {sensor.tails:g}" if sensor.tails else ", a gate" if sensor.gate else ""
    fields = [field for each in config.sensors for field in each.measures.values()]
    unused = [name for name in (columns.height, *columns.unused) if name and name not in fields]
    lines = [
        f"Tracking {quoted(fields)}, timed by {clock}{parts}.",
        f"Model {model.type}{' on wgs84' if columns.kind == 'globe' else ''}, process_noise "
        f"{model.process_noise}, sd {sensor.sd}{guard}, delay {config.outputs[0].delay}.",
    ]
    if unused:
        more = f" and {len(unused) - 8} more" if len(unused) > 8 else ""
        lines.append(f"Not tracked: {quoted(unused[:8])}{more}.")
    return lines
