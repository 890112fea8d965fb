"""Nonlinear readings that wait in a node until the start is found."""

import math

from streamsmooth.inference.gaussian import links
from streamsmooth.inference.nonlinear.kinematic.records import MOST_HELD, KinematicNode
from streamsmooth.linalg.products import copy_matrix, copy_vector, multiply
from streamsmooth.native import blank, copy_record, routine

# A reading counts as very unlikely until it is used. Otherwise `fit` would favour noise levels
# under which a stream never starts.
_UNUSED = -30.0


@routine
def inherit(earlier: KinematicNode, node: KinematicNode) -> None:
    """Take over the held readings, and refer their states to this node's z."""
    node.held_count = 0 if node.header.is_first else earlier.held_count
    node.has_overflowed = node.held_count > 0 and earlier.has_overflowed
    link = node.link.blocks[0]
    for j in range(node.held_count):
        before, held = earlier.held[j], node.held[j]
        copy_record(before, held)
        multiply(before.state.gain, link.gain, held.state.gain)
        links.through(before.state, link.rest, held.state.rest)
    for j in range(node.held_count, MOST_HELD):
        copy_record(blank(node.held[0]), node.held[j])


@routine
def hold(node: KinematicNode) -> None:
    """Add the node's own reading."""
    if node.held_count == MOST_HELD:
        node.header.notice = not node.has_overflowed
        node.has_overflowed = True
        _thin(node)
    held, belief = node.held[node.held_count], node.beliefs[0]
    copy_record(blank(held), held)
    held.header.t = node.header.t
    copy_vector(node.values, held.values)
    copy_vector(node.inputs, held.inputs)
    copy_vector(node.unread, held.unread)
    copy_vector(belief.mean, held.state.rest.mean)
    copy_matrix(belief.root, held.state.gain)
    node.held_count += 1
    node.header.log_likelihood += _UNUSED


@routine
def release(node: KinematicNode) -> None:
    """Forget the held readings, which are being used."""
    node.header.log_likelihood -= _UNUSED * node.held_count
    node.held_count, node.has_overflowed = 0, False


@routine
def _thin(node: KinematicNode) -> None:
    """Let go of the reading whose neighbours are closest for its age, so as to keep a long span."""
    now, victim, least = node.header.t, 1, math.inf
    for j in range(1, MOST_HELD - 1):
        gap = node.held[j + 1].header.t - node.held[j - 1].header.t
        share = gap / math.sqrt(now - node.held[j].header.t + 1.0)
        if share < least:
            victim, least = j, share
    for j in range(victim, MOST_HELD - 1):
        copy_record(node.held[j + 1], node.held[j])
    node.held_count -= 1
