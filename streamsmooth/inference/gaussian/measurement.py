"""From a node's values to updates of its blocks.

A reading is first written as linear equations (`terms`), and then absorbed one equation at a time.
A nonlinear filter writes the equations its own way and shares the rest.
"""

import math

import numpy as np

from streamsmooth.inference.gaussian.kalman import update
from streamsmooth.inference.gaussian.records import (
    GaussianNode,
    HasBeliefs,
    HasUnread,
    Sensing,
    Terms,
)
from streamsmooth.linalg.factors import ROUNDING
from streamsmooth.linalg.products import copy_matrix, copy_vector, dot
from streamsmooth.native import kernel, routine

LOG_SQRT_TAU = 0.5 * math.log(math.tau)


@kernel
def linearise(sensing: Sensing, node: GaussianNode, terms: Terms) -> None:
    """The equations of linear sensors. An angle is taken at the turn nearest to its prediction."""
    copy_matrix(sensing.rows, terms.rows)
    write_noise(sensing, node, terms)
    for i in range(len(terms.value)):
        slot = sensing.slots[i]
        if slot.turn:
            expected = dot(terms.rows[i], node.beliefs[slot.block].mean)
            terms.value[i] = expected + wrapped(terms.value[i] - expected, slot.turn)


@kernel
def write_noise(sensing: Sensing, node: GaussianNode, terms: Terms) -> None:
    """Fill `terms.value` and `terms.cov`. A value whose noise is not known counts as missing."""
    copy_matrix(sensing.cov, terms.cov)
    copy_vector(node.values, terms.value)
    for i in range(len(terms.value)):
        slot = sensing.slots[i]
        if slot.carrier >= 0:
            carried = node.values[slot.carrier]
            terms.cov[i, i] *= carried * carried if slot.carries_sd else carried
        if not slot.is_value or math.isnan(terms.cov[i, i]):
            terms.value[i] = math.nan


@routine
def spread_densities(earlier: HasUnread, node: HasUnread) -> None:
    """Note how long each field has gone unread: a density's reading is an average over that."""
    for i in range(len(node.unread)):
        node.unread[i] = 0.0
        if not node.header.is_first:
            carried = earlier.unread[i] if math.isnan(earlier.values[i]) else 0.0
            node.unread[i] = carried + (node.header.t - earlier.header.t) / 1e6


@routine
def apply_densities(sensing: Sensing, node: GaussianNode, terms: Terms) -> None:
    """An average over no time at all, as at a stream's first step, says nothing."""
    for i in range(len(node.unread)):
        if sensing.slots[i].is_density:
            terms.cov[i, i] /= node.unread[i]
            if node.unread[i] == 0.0:
                terms.value[i] = math.nan


@kernel
def wrapped(angle: float, turn: float) -> float:
    """The same direction, within half a turn of zero."""
    return float(angle - turn * np.floor(angle / turn + 0.5))


@routine
def decorrelate(terms: Terms) -> None:
    """Subtract from each equation what earlier ones tell of its noise, to make them independent."""
    count = len(terms.value)
    for i in range(count):
        for later in range(i + 1, count):
            if math.isnan(terms.value[i]) or not terms.cov[later, i] or not terms.cov[i, i]:
                continue
            share, before = terms.cov[later, i] / terms.cov[i, i], terms.cov[later, later]
            terms.value[later] -= share * terms.value[i]
            for j in range(terms.rows.shape[1]):
                terms.rows[later, j] -= share * terms.rows[i, j]
            for j in range(i + 1, count):
                terms.cov[later, j] -= share * terms.cov[i, j]
            if terms.cov[later, later] <= ROUNDING * before:
                terms.cov[later, later] = 0.0


@kernel
def absorb(sensing: Sensing, terms: Terms, node: HasBeliefs) -> float:
    """Update the node with independent equations. Returns their log-likelihood."""
    misfit, volume = 0.0, 1.0
    for i in range(len(terms.value)):
        if math.isnan(terms.value[i]):
            continue
        b = sensing.slots[i].block
        innovation, sd = update(
            terms.rows[i], terms.value[i], terms.cov[i, i], node.beliefs[b], node.link.blocks[b]
        )
        if sd != 0.0:
            if math.isnan(node.innovations[i]):  # a gate must see a wild reading undiscounted
                node.innovations[i] = innovation
            misfit += 0.5 * innovation * innovation + LOG_SQRT_TAU
            volume *= sd
            if not 1e-100 < volume < 1e100:  # else one logarithm serves the whole reading
                misfit, volume = misfit + math.log(volume), 1.0
    return -misfit - math.log(volume)
