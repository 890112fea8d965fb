"""Gains that are found once and used often: by many series, or all along a settled run."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.config import Config
from streamsmooth.inference.family import Family
from streamsmooth.inference.gaussian.build import features_of
from streamsmooth.inference.gaussian.sharing.gains import (
    StepGains,
    make_find_gains,
    make_join_links,
)
from streamsmooth.inference.gaussian.sharing.means import StepMeans, Task, make_apply_gains
from streamsmooth.inference.gaussian.system import linear_system
from streamsmooth.native import Array, Integers, bytes_of, compile_function, location, new_record


def shared_gains(config: Config, family: Family) -> "SharedGains | None":
    """None unless the means are linear in the values, with gains that the values do not change."""
    if not family.is_kalman or not features_of(linear_system(config)).settles:
        return None
    slots = family.model["sensing"]["slots"]
    return SharedGains(family) if slots["is_value"].all() and not slots["turn"].any() else None


class SharedGains:
    def __init__(self, family: Family) -> None:
        self._family = family
        blocks, n = family.model["prior"]["mean"].shape
        sizes = {"blocks": blocks, "n": n, "slots": family.node["values"].shape[0]}
        self._gains, self._means = StepGains.sized(**sizes), StepMeans.sized(**sizes)
        self._model = bytes_of(family.model).copy().view(family.model.dtype)
        self._model["prior"]["mean"] = 0.0

    def smoother_of(
        self, t: Integers, lags: Integers, example: Array
    ) -> Callable[[Array, Array], Array]:
        """For series with these times and the gaps of `example` (steps, slots): a function.

        It takes values (series, steps, slots), fills means (series, steps, states), and returns the
        log-likelihoods. Threads may call it at once.
        """
        gains, nodes = np.zeros(len(t), self._gains), np.zeros(2, self._family.node)
        gains["t"], gains["lag"], gains["fields"]["is_read"] = t, lags, ~np.isnan(example)
        nodes["header"]["is_first"] = True
        self._find(nodes, gains)
        self._join(gains)
        start = self._family.model["prior"]["mean"]
        row_bytes = 8 * len(self._family.states)

        def smooth(values: Array, means: Array) -> Array:
            return self._apply(gains, start, values, len(t), means, row_bytes=row_bytes)[0]

        return smooth

    def has_settled(self, node: NDArray[Any], interval: int, values: Array) -> bool:
        """Whether a reading with these gaps, this long after `node`, would keep its covariance."""
        nodes = self._step_from(node, interval, values)[0]
        same = np.array_equal(nodes["beliefs"]["root"][1], node["beliefs"]["root"][0])
        return same and not node["beliefs"]["diffuse"].any()

    def smooth_run(
        self,
        node: NDArray[Any],
        interval: int,
        lag: int,
        values: Array,
        template: NDArray[Any],
        offsets: tuple[int, ...],
        rows: NDArray[Any],
    ) -> bool:
        """Fill `rows` for the steps after a settled `node`, and move its numbers to their last.

        Each row is `template` with a new t, as_of and mean, at these `offsets`. There are a
        multiple of lag + 1, and `lag` more values. Returns False if the numbers overflow.
        """
        gains = self._step_from(node, interval, values[0])[1].repeat(lag + 1)
        gains["lag"] = lag
        self._join(gains)
        fields = dict(zip(("t_offset", "as_of_offset", "mean_offset"), offsets, strict=True))
        fields |= {"template": template.ctypes.data, "row_bytes": rows.itemsize}
        fields |= {"t": int(node["header"]["t"][0]), "interval": interval}
        start = node["beliefs"]["mean"][0]
        added, last = self._apply(gains, start, values[None], len(rows), rows, **fields)
        node["beliefs"]["mean"] = last
        node["header"]["log_likelihood"] += added
        return bool(np.isfinite(added[0]))

    def _step_from(
        self, node: NDArray[Any], interval: int, values: Array
    ) -> tuple[NDArray[Any], NDArray[Any]]:
        gains, nodes = np.zeros(1, self._gains), node.repeat(2)
        gains["t"], gains["fields"]["is_read"] = node["header"]["t"] + interval, ~np.isnan(values)
        nodes["beliefs"]["mean"], nodes["header"]["is_first"] = 0.0, False
        self._find(nodes, gains)
        return nodes, gains

    def _find(self, nodes: NDArray[Any], gains: NDArray[Any]) -> None:
        records = self._model.dtype, nodes.dtype, nodes.dtype
        advance = compile_function(self._family.advance, *records).address
        find = compile_function(make_find_gains(self._gains), *records, int, int, int).run
        addresses = (array.ctypes.data for array in (self._model, nodes, nodes[1:]))
        find(*addresses, advance, gains.ctypes.data, len(gains))

    def _join(self, gains: NDArray[Any]) -> None:
        join = compile_function(make_join_links(self._gains), int, int).run
        join(gains.ctypes.data, len(gains))

    def _apply(
        self,
        gains: NDArray[Any],
        start: Array,
        values: Array,
        estimates: int,
        out: NDArray[Any],
        **fields: int,
    ) -> tuple[Array, Array]:
        """Each series' log-likelihood, and the last one's filtered mean at its last estimate."""
        first, log_likelihoods = np.zeros(1, self._means), np.empty(len(values))
        first["blocks"]["filtered"] = start
        window = np.zeros(1 << int(2 * gains["lag"].max() + 1).bit_length(), self._means)
        arrays = {"gains": gains, "values": values, "start": first, "window": window, "out": out}
        fields |= {name: array.ctypes.data for name, array in arrays.items()}
        fields |= {"log_likelihoods": log_likelihoods.ctypes.data, "window_mask": len(window) - 1}
        fields |= {"period": len(gains), "series": len(values), "steps": values.shape[1]}
        task = new_record(Task)
        for name, value in (fields | {"estimates": estimates}).items():
            task[name] = value
        apply_gains = make_apply_gains(self._gains, self._means)
        run = compile_function(apply_gains, self._model.dtype, Task).run
        run(self._model.ctypes.data, location(task))
        return log_likelihoods, window["blocks"]["filtered"][(estimates - 1) % len(window)]
