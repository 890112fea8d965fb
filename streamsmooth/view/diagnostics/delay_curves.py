"""What waiting buys: the error that the model expects of a state, against the delay."""

from typing import Any

import numpy as np
from msgspec.structs import replace

from streamsmooth.config import Config
from streamsmooth.config.spans import parse_span
from streamsmooth.fitting.delay import error_against_delay
from streamsmooth.native import Array
from streamsmooth.view.layout import Layout


def delay_curves(config: Config, layout: Layout, t: Array, y: Array) -> list[dict[str, Any]]:
    """Curves for the first state and its rate, or else the next state, with the outputs marked.

    `t` (rows,) and `y` (rows, slots) are one stream's readings. Not every model has such curves.
    """
    curve = error_against_delay(_for_one_target(config), t, y)
    if curve is None:
        return []
    interval = np.median(np.diff(np.unique(t)))
    marked = {}
    for output in config.outputs:
        if output.smoother == "fixed_lag":
            span = parse_span(output.delay, "delay")
            marked[output.name] = float(span.length * interval if span.in_steps else span.seconds)
    # The curve is flat beyond its end, so it can be drawn on as far as the longest output.
    delays = np.unique([*curve.delays, *marked.values()])
    rates = [i for i, state in enumerate(curve.states) if state.endswith("_rate")]
    curves = []
    for state in [0, *(rates or range(1, len(curve.states)))][:2]:
        sd = np.interp(delays, curve.delays, curve.sd[:, state])
        at_outputs = np.interp(list(marked.values()), delays, sd).tolist()
        curves.append(
            {
                "name": curve.states[state],
                "unit": ("m/s" if state else "m") if layout.geographic else "",
                "delays": delays.tolist(),
                "sd": sd.tolist(),
                "outputs": {"names": [*marked], "delays": [*marked.values()], "sd": at_outputs},
            }
        )
    return curves


def _for_one_target(config: Config) -> Config:
    """A score's slot stays, as a field that the filter does not read."""
    sensors = [replace(s, score=None, id=s.id or s.score) for s in config.sensors]
    outputs = [replace(output, topic=None) for output in config.outputs]
    return replace(config, association=None, sensors=sensors, outputs=outputs)
