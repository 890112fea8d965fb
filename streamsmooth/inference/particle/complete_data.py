"""The log-density of whole paths together with the readings, which is what EM maximises."""

import numpy as np

from streamsmooth.inference.nonlinear.densities import factor, log_densities, log_normal
from streamsmooth.inference.nonlinear.discretisation import enter, plan
from streamsmooth.inference.nonlinear.measurement import add_log_likelihood
from streamsmooth.inference.nonlinear.packing import Tables
from streamsmooth.inference.nonlinear.records import SystemTables
from streamsmooth.inference.particle.cloud import header_at, set_reading
from streamsmooth.inference.particle.records import Settings
from streamsmooth.inference.particle.steps import Steps
from streamsmooth.models.plugins.functions import Moment, evaluate
from streamsmooth.native import Array, blank, floats_at, jitted, record_at


def complete_log_likelihood(tables: Tables, steps: Steps, paths: Array) -> Array:
    """(count,) for `paths` (steps, n, count), under a model with other parameters than `steps`.

    Each move must be a single piece.
    """
    out = log_normal(paths[0], tables.prior[0], tables.prior[1:] @ tables.prior[1:].T, tables.turns)
    nodes = steps.nodes
    _add_nodes(
        tables.record, steps.settings, nodes.ctypes.data, nodes.itemsize, len(nodes), paths, out
    )
    return out


@jitted
def _add_nodes(
    tables: SystemTables,
    settings: Settings,
    first: int,
    stride: int,
    nodes: int,
    paths: Array,
    out: Array,
) -> None:
    motion, moment, (_, size, count) = tables.motion, blank(record_at(0, Moment)), paths.shape
    errors = np.empty((size, count))
    covs = np.empty((size * size, count if motion.noise.varies else 1))
    step = 0
    for node in range(first, first + nodes * stride, stride):
        earlier, end = max(node - stride, first), header_at(node).t
        pieces, dt, _ = plan(motion, end - header_at(earlier).t)
        if pieces:
            enter(motion, end / 1e6, 0, 1, dt, moment)
            moment.inputs = earlier + settings.offsets.inputs
            evaluate(motion.mean, moment, paths[step], errors)
            evaluate(motion.noise, moment, paths[step], covs)
            step += 1
            for i in range(size):
                row, landed = errors[i], paths[step, i]
                for j in range(count):
                    row[j] = landed[j] - row[j]
            logs = log_densities(errors, factor(covs, size, 1.0), floats_at(tables.turns, size))
            for j in range(count):
                out[j] += logs[j]
        set_reading(settings, node, moment)
        add_log_likelihood(tables, moment, paths[step], out)
