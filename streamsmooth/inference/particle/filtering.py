"""One step of the particle filter: Briers, Doucet and Maskell, VII.A.

Particles are resampled before a move, when fewer than half of them count. A reading that leaves one
particle with nearly all the weight is reported; one that no particle can explain is also ignored.
"""

import math

import numpy as np

from streamsmooth.inference.family import NodeHeader
from streamsmooth.inference.nonlinear.densities import Spread, factor, mahalanobis, wrap_all
from streamsmooth.inference.nonlinear.discretisation import plan
from streamsmooth.inference.nonlinear.measurement import (
    add_log_likelihood,
    add_silence,
    errors_of,
    fields_present,
    is_present,
    noise_of,
)
from streamsmooth.inference.nonlinear.packing import sensor_at, slot_at, start_belief
from streamsmooth.inference.nonlinear.records import SystemTables
from streamsmooth.inference.particle.cloud import Cloud, cloud_at, header_at, link_at, set_reading
from streamsmooth.inference.particle.propagation import (
    Prediction,
    displaced,
    log_arrivals,
    picked,
    predict,
)
from streamsmooth.inference.particle.proposal import guide
from streamsmooth.inference.particle.random import (
    Indices,
    derived,
    normals,
    random_indices,
    resample,
)
from streamsmooth.inference.particle.records import CANDIDATES, Settings
from streamsmooth.inference.particle.simd import inner, normalise, small_exp
from streamsmooth.linalg.products import copy_vector
from streamsmooth.models.plugins.functions import Moment
from streamsmooth.native import Array, blank, floats_at, jitted, kernel, record_at

NOTICES = ("gap_shortened", "particle_collapse", "kernels_widened")
_GAP_SHORTENED, _COLLAPSE = 1, 2
_FEWEST_EFFECTIVE = 2.0
_HUGE = 1e150  # its square is still finite
_RESAMPLING, _MOVING, _LANDING, _LINKING = range(4)  # each has its own series of random numbers


def filter_step(settings: Settings, earlier: int, address: int) -> None:
    tables, node = record_at(settings.tables, SystemTables), cloud_at(settings, address)
    header = header_at(address)
    moment = blank(record_at(0, Moment))
    before = cloud_at(settings, earlier)
    set_reading(settings, address, moment)
    micros = 0 if header.is_first else header.t - header_at(earlier).t
    pieces, _, is_shortened = plan(tables.motion, micros)
    header.notice = _GAP_SHORTENED * is_shortened
    if pieces:
        ancestors, move = resample_and_predict(settings, earlier, address)
    else:
        ancestors, move = np.arange(settings.count), _without_move(settings, tables, before, node)
    key = key_of(settings, header)
    z = normals(derived(key, _LANDING), tables.size, settings.count)
    states = displaced(move.means, move.spread.roots, z)
    predicted_logs = move.log_weights.copy()  # the log-weights before the reading
    _write_innovations(settings, tables, moment, states, predicted_logs, address)
    if settings.is_guided or header.is_first:
        proposed = Prediction(move.means, move.spread, predicted_logs, 0.0)
        guide(tables, moment, proposed, not settings.is_guided, z)
        states = displaced(move.means, move.spread.roots, z)
    _keep(states, predicted_logs, node)
    if move.seconds:
        add_silence(tables, moment, move.seconds, node.states, predicted_logs)
    _weigh(tables, moment, predicted_logs, node)
    turns = floats_at(tables.turns, tables.size)
    mixes = pieces > 0 and settings.is_linked
    _link(settings, derived(key, _LINKING), ancestors, move, turns, node, mixes)


@kernel
def key_of(settings: Settings, header: NodeHeader) -> int:
    return derived(derived(derived(settings.seed, 0), header.t), header.serial)


@jitted
def resample_and_predict(settings: Settings, earlier: int, node: int) -> tuple[Indices, Prediction]:
    """Each particle's ancestor, and the prediction from it, just as the filter made them."""
    before, count = cloud_at(settings, earlier), settings.count
    key = key_of(settings, header_at(node))
    weights = np.empty(count)
    log_weights = before.log_weights.copy()
    for j in range(count):
        weights[j] = small_exp(log_weights[j])
    if inner(weights, weights) * count > 2.0:
        ancestors = resample(derived(key, _RESAMPLING), weights, count)
        log_weights.fill(-math.log(count))
    else:
        ancestors = np.arange(count)
    states = picked(before.states, ancestors)
    return ancestors, predict(settings, earlier, node, derived(key, _MOVING), states, log_weights)


@kernel
def _without_move(
    settings: Settings, tables: SystemTables, before: Cloud, node: Cloud
) -> Prediction:
    """The prior at a stream's first node, and otherwise the earlier particles as they are."""
    size, count = tables.size, settings.count
    root, volume = np.zeros((size, size)), np.zeros(1)
    if header_at(node.address).is_first:
        mean = np.empty(size)
        values = floats_at(node.address + settings.offsets.values, tables.slot_count)
        start_belief(tables, header_at(node.address).is_restart, values, mean, root)
        means, log_weights = np.empty((size, count)), np.full(count, -math.log(count))
        for i in range(size):
            means[i].fill(mean[i])
    else:
        means, log_weights = before.states.copy(), before.log_weights.copy()
    return Prediction(means, Spread(root.reshape(size, size, 1), volume), log_weights, 0.0)


@kernel
def _keep(states: Array, log_weights: Array, node: Cloud) -> None:
    """Store the particles. One that the model has thrown to infinity is of no more weight."""
    for i in range(len(states)):
        source, target = states[i], node.states[i]
        for j in range(len(source)):
            is_sound = abs(source[j]) < _HUGE
            target[j] = source[j] if is_sound else 0.0
            log_weights[j] = log_weights[j] if is_sound else -math.inf


@kernel
def _weigh(tables: SystemTables, moment: Moment, predicted_logs: Array, node: Cloud) -> None:
    logs, weights = node.log_weights, np.empty(len(predicted_logs))
    copy_vector(predicted_logs, logs)
    add_log_likelihood(tables, moment, node.states, logs)
    evidence = normalise(logs, weights)
    if not inner(weights, weights) * _FEWEST_EFFECTIVE < 1.0 or not math.isfinite(evidence):
        header_at(node.address).notice = _COLLAPSE
    if not math.isfinite(evidence):
        copy_vector(predicted_logs, logs)
        evidence = normalise(logs, weights)
    for j in range(len(logs)):
        logs[j] = logs[j] - evidence if logs[j] > -math.inf else -math.inf
    header_at(node.address).log_likelihood += evidence


@kernel
def _write_innovations(
    settings: Settings, tables: SystemTables, moment: Moment, states: Array, logs: Array, node: int
) -> None:
    """Standardise the reading by the mean and covariance that the particles predict for it."""
    out = floats_at(node + settings.offsets.innovations, tables.slot_count)
    for s in range(tables.sensor_count):
        sensor = sensor_at(tables, s)
        if not sensor.measure.code or not fields_present(tables, sensor, moment):
            continue
        size, weights, weighted = sensor.size, np.empty(len(logs)), np.empty(len(logs))
        normalise(logs, weights)
        errors = errors_of(tables, sensor, moment, states)
        noise = noise_of(tables, sensor, moment, states)
        mean, cov = np.empty((size, 1)), np.empty((size * size, 1))
        for i in range(size):
            row = errors[i]
            for j in range(len(row)):
                row[j] = row[j] if abs(row[j]) < _HUGE else 0.0
            mean[i, 0] = centre = inner(weights, row)
            for j in range(len(row)):
                row[j] -= centre
            wrap_all(row, slot_at(tables, sensor.first + i).turn)
            for j in range(len(row)):
                weighted[j] = weights[j] * row[j]
            for k in range(i + 1):
                own = noise[i * size + k]
                average = inner(weights, own) if len(own) > 1 else own[0]
                cov[i * size + k, 0] = cov[k * size + i, 0] = inner(weighted, errors[k]) + average
        mahalanobis(mean, factor(cov, size, 1.0).roots)
        for i in range(size):
            if is_present(tables, moment, sensor.first + i):
                out[sensor.first + i] = mean[i, 0]


@kernel
def _link(
    settings: Settings,
    key: int,
    ancestors: Indices,
    move: Prediction,
    turns: Array,
    node: Cloud,
    mixes: bool,
) -> None:
    count = settings.count
    for j in range(count):
        link = link_at(settings, node.address, j)
        for c in range(CANDIDATES):
            link.sources[c], link.shares[c] = ancestors[j], c == 0
    if not mixes:
        return
    sources, masses = np.arange(count), np.ones(count)
    own, odds = log_arrivals(move, sources, node.states, turns), np.ones((CANDIDATES, count))
    for c in range(1, CANDIDATES):
        random_indices(derived(key, c), count, sources)
        theirs, row = log_arrivals(move, sources, node.states, turns), odds[c]
        for j in range(count):
            row[j] = small_exp(min(theirs[j] - own[j], 50.0)) if own[j] > -math.inf else 0.0
            masses[j] += row[j]
        for j in range(count):
            link_at(settings, node.address, j).sources[c] = ancestors[np.uint64(sources[j])]
    for j in range(count):
        link, scale = link_at(settings, node.address, j), 1.0 / masses[j]
        for c in range(CANDIDATES):
            link.shares[c] = odds[c, j] * scale
