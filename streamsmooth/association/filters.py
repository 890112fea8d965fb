"""The family's own filter, run on many tracks at once. A node is a row of opaque numbers here."""

import math
from typing import Annotated, NamedTuple

import numpy as np

from streamsmooth.association.records import Mask
from streamsmooth.inference.family import Family, NodeHeader
from streamsmooth.inference.gaussian.kalman import update
from streamsmooth.inference.gaussian.records import GaussianNode
from streamsmooth.native import (
    Address,
    Array,
    Integers,
    Record,
    blank,
    call,
    compile_function,
    floats_at,
    location,
    new_record,
    record_at,
)
from streamsmooth.smoothing.forward import NO_READING, run_filter
from streamsmooth.smoothing.records import Plan
from streamsmooth.smoothing.ring import values_of

_FIT_BYTES = 3 * 8


class Fits(NamedTuple):
    """How well each detection follows from its track."""

    log_likelihood: Array  # not finite where the filter failed
    distance: Array  # the sum of the squared innovations
    fields: Integers  # how many innovations there are


class Task(Record):
    """One reading to filter."""

    earlier: Address  # the node to go on from, or 0 to start a track
    t: int
    values: Address  # or NO_READING
    node: Address  # where to put the result


_TASK_BYTES = Task.dtype.itemsize


class Job(Record):
    tasks: Address  # Task (count,)
    count: int
    fits: Address  # (count, 3), as in `Fits`
    estimates: Address  # (count, Family.width), or 0
    narrow: Address  # `_narrow`, if it is to be called on each node
    prior: Address  # its StartPrior


class StartPrior(Record):
    """The variance about zero that each state of a new track gets, or NaN."""

    variances: Annotated[Array, "blocks", "size"]


class Filters:
    def __init__(self, family: Family, plan: Address, start_variances: Array) -> None:
        """`plan` is that of the engine, whose operations must be compiled."""
        self._plan, self._width, self._words = plan, family.width, family.node.itemsize // 8
        self._run = compile_function(_run, Plan.dtype, Job.dtype).run
        self._measurable = np.flatnonzero(np.isnan(start_variances))
        places = family.model["placing"]["index"]
        self._prior = new_record(StartPrior, blocks=len(places), size=places.shape[1])
        self._prior["variances"] = np.where(places < 0, np.nan, start_variances[places])
        self._narrow = compile_function(_narrow, self._prior.dtype, family.node).address

    def start(self, t: int, values: Array) -> tuple[Array, Mask]:
        """The nodes (rows, words) of tracks that start with these detections, and which of them
        have a place. A bearing alone, for one, says too little to give a track a gate."""
        nodes = np.zeros((len(values), self._words))
        estimates = np.empty((len(values), self._width))
        self._filter(0, t, _addresses(values), _addresses(nodes), estimates, self._narrow)
        return nodes, np.isfinite(estimates[:, self._measurable]).sum(axis=1) > 0

    def advance(self, nodes: Array, t: int | Integers, values: Array) -> tuple[Array, Fits]:
        """Each node after the detection in the same row of `values`."""
        later = np.zeros((len(nodes), self._words))
        return later, self._filter(_addresses(nodes), t, _addresses(values), _addresses(later))

    def try_pairs(
        self, nodes: Array, t: int, values: Array, tracks: Integers, detections: Integers
    ) -> Fits:
        """How well each of `detections`, a row of `values`, fits its row of `nodes`."""
        spare = np.zeros(self._words)
        targets = np.full(len(tracks), spare.ctypes.data)
        return self._filter(_addresses(nodes)[tracks], t, _addresses(values)[detections], targets)

    def predict(self, nodes: Array, t: int) -> Array:
        """The estimates (rows, Family.width) at time `t`."""
        return self._describe(_addresses(nodes), t, NO_READING, len(nodes))

    def locate(self, t: int, values: Array) -> Array:
        """The estimates (rows, Family.width) from each detection alone."""
        values = np.ascontiguousarray(values)
        return self._describe(0, t, _addresses(values), len(values))

    def _describe(
        self, earlier: int | Integers, t: int, values: int | Integers, count: int
    ) -> Array:
        spare, estimates = np.zeros(self._words), np.empty((count, self._width))
        targets = np.full(count, spare.ctypes.data)
        self._filter(earlier, t, values, targets, estimates)
        return estimates

    def _filter(
        self,
        earlier: int | Integers,
        t: int | Integers,
        values: int | Integers,
        nodes: Integers,
        estimates: Array | None = None,
        narrow: Address = 0,
    ) -> Fits:
        tasks, fits = np.empty((len(nodes), 4), np.int64), np.empty((len(nodes), 3))
        tasks[:, 0], tasks[:, 1], tasks[:, 2], tasks[:, 3] = earlier, t, values, nodes
        prior = location(self._prior) if narrow else 0
        described = 0 if estimates is None else estimates.ctypes.data
        fields = (tasks.ctypes.data, len(tasks), fits.ctypes.data, described, narrow, prior)
        job = np.array(fields, np.int64)
        self._run(self._plan, job.ctypes.data)
        return Fits(fits[:, 0], fits[:, 1], fits[:, 2].astype(np.int64))


def _addresses(rows: Array) -> Integers:
    return rows.ctypes.data + rows.strides[0] * np.arange(len(rows))


def _run(plan: Plan, job: Job) -> None:
    for index in range(job.count):
        task = record_at(job.tasks + index * _TASK_BYTES, Task)
        earlier, node = (
            record_at(task.earlier or task.node, NodeHeader),
            record_at(task.node, NodeHeader),
        )
        node.is_first = task.earlier == 0
        node.is_restart = node.is_first and job.narrow == 0  # to locate, the prior is left out
        so_far = 0.0 if node.is_first else earlier.log_likelihood
        run_filter(plan, earlier, task.t, task.values, node)
        fit = floats_at(job.fits + index * _FIT_BYTES, 3)
        fit[0], fit[1], fit[2] = node.log_likelihood - so_far, 0.0, 0.0
        innovations = floats_at(values_of(node) + 8 * plan.slots, plan.slots)
        for i in range(plan.slots):
            if not math.isnan(innovations[i]):
                fit[1], fit[2] = fit[1] + innovations[i] ** 2, fit[2] + 1.0
        if job.narrow:
            call(job.narrow, job.prior, task.node)
        if job.estimates:
            marginal, estimate = plan.marginals[0], job.estimates + index * plan.estimate_bytes
            call(plan.begin, plan.model, task.node, marginal)
            call(plan.describe, plan.model, task.node, marginal, estimate)


def _narrow(prior: StartPrior, node: GaussianNode) -> None:
    """Take a reading of zero for each rate, so that the next detection has a gate to pass."""
    for b in range(len(node.beliefs)):
        belief = node.beliefs[b]
        row = blank(belief.mean)
        for i in range(len(row)):
            if not math.isnan(prior.variances[b, i]):
                row[i] = 1.0
                update(row, 0.0, prior.variances[b, i], belief, node.link.blocks[b])
                row[i] = 0.0
