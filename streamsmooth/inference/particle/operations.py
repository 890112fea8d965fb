"""The particle family's operations. They alone are compiled for each size, so they are thin."""

import math

import numpy as np

from streamsmooth.inference.gaussian.measurement import spread_densities, wrapped
from streamsmooth.inference.gaussian.operations import carry_on, finish
from streamsmooth.inference.gaussian.records import GaussianEstimate
from streamsmooth.inference.nonlinear.densities import wrap_all
from streamsmooth.inference.nonlinear.records import SystemTables
from streamsmooth.inference.particle.records import (
    CANDIDATES,
    ParticleMarginal,
    ParticleModel,
    ParticleNode,
    Settings,
)
from streamsmooth.inference.particle.simd import inner, small_exp, total
from streamsmooth.native import Array, address_of, call, floats_at, jitted, record_at


def advance(model: ParticleModel, earlier: ParticleNode, node: ParticleNode) -> None:
    carry_on(model.sensing, earlier, node)
    spread_densities(earlier, node)
    call(model.filter_step, model.settings, address_of(earlier), address_of(node))


def begin(model: ParticleModel, newest: ParticleNode, marginal: ParticleMarginal) -> None:
    for j in range(len(marginal.weights)):
        marginal.weights[j] = small_exp(newest.log_weights[j])


def step_back(
    model: ParticleModel,
    earlier: ParticleNode,
    later: ParticleNode,
    marginal: ParticleMarginal,
    out: ParticleMarginal,
) -> None:
    weights = out.weights
    for j in range(len(weights)):
        weights[j] = 0.0
    for c in range(CANDIDATES):
        for j in range(len(weights)):
            link = later.links[j]
            weights[np.uint64(link.sources[c])] += link.shares[c] * marginal.weights[j]


def describe(
    model: ParticleModel, node: ParticleNode, marginal: ParticleMarginal, estimate: GaussianEstimate
) -> None:
    states, mean, cov = node.states.ctypes.data, estimate.mean.ctypes.data, estimate.cov.ctypes.data
    call(model.summarise, model.settings, states, address_of(marginal), mean, cov)
    finish(model.placing, estimate)


def summarise(settings: Settings, states: int, weights: int, mean: int, cov: int) -> None:
    """`moments`, for arrays given by their addresses."""
    tables, count = record_at(settings.tables, SystemTables), settings.count
    size = tables.size
    moments(
        floats_at(states, size * count).reshape(size, count),
        floats_at(weights, count),
        floats_at(tables.turns, size),
        floats_at(mean, size),
        floats_at(cov, size * size).reshape(size, size),
    )


@jitted
def moments(states: Array, weights: Array, turns: Array, mean: Array, cov: Array) -> None:
    """Fill the weighted mean (n,) and covariance (n, n). Angles unroll about their direction."""
    offsets, weighted, mass = np.empty(states.shape), np.empty(len(weights)), total(weights)
    for i in range(len(states)):
        row, offset, turn = states[i], offsets[i], turns[i]
        origin = _direction(row, weights, turn) if turn else row[0]
        for j in range(len(row)):
            offset[j] = row[j] - origin
        wrap_all(offset, turn)
        shift = inner(weights, offset) / mass
        mean[i] = origin + shift
        for j in range(len(row)):
            offset[j] -= shift
            weighted[j] = weights[j] * offset[j]
        for k in range(i + 1):
            cov[i, k] = cov[k, i] = inner(weighted, offsets[k]) / mass


@jitted
def _direction(angles: Array, weights: Array, turn: float) -> float:
    east = north = 0.0
    for j in range(len(angles)):
        radians = wrapped(angles[j], turn) * (math.tau / turn)
        east, north = east + weights[j] * math.cos(radians), north + weights[j] * math.sin(radians)
    return math.atan2(north, east) * turn / math.tau
