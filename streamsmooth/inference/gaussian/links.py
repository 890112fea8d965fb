"""The algebra of Gaussian links, for every filter that fills `beliefs` and `link` by blocks.

An output must not be one of the inputs.
"""

import math

from streamsmooth.inference.gaussian.diffuse import NEGLIGIBLE, generic_weight
from streamsmooth.inference.gaussian.records import (
    Belief,
    BlockLink,
    BlockMarginal,
    HasBeliefs,
    Link,
    Marginal,
)
from streamsmooth.linalg.products import affine, multiply, sandwich
from streamsmooth.native import Array, Record, blank, copy_record, kernel, routine, scratch
from streamsmooth.native.jit import LARGEST_UNROLLED


@kernel
def begin(model: Record, newest: HasBeliefs, marginal: Marginal) -> None:
    for b in range(len(marginal.blocks)):
        block, unknowns = marginal.blocks[b], newest.beliefs[b].diffuse
        copy_record(blank(block), block)
        for i in range(len(block.mean)):
            if i < unknowns:
                block.unknown[i] = generic_weight(i)
            else:
                block.cov[i, i] = 1.0


def compose(model: Record, earlier: Link, later: Link, out: Link) -> None:
    """A small result is gathered on the stack, where it can stay in registers."""
    for b in range(len(out.blocks)):
        is_large = len(out.blocks[b].gain) > LARGEST_UNROLLED
        joined = out.blocks[b] if is_large else scratch(out.blocks[b])
        multiply(earlier.blocks[b].gain, later.blocks[b].gain, joined.gain)
        through(earlier.blocks[b], later.blocks[b].rest, joined.rest)
        if not is_large:
            copy_record(joined, out.blocks[b])


def pull_back(model: Record, link: Link, marginal: Marginal, out: Marginal) -> None:
    for b in range(len(out.blocks)):
        is_large = len(out.blocks[b].mean) > LARGEST_UNROLLED
        pulled = out.blocks[b] if is_large else scratch(out.blocks[b])
        through(link.blocks[b], marginal.blocks[b], pulled)
        if not is_large:
            copy_record(pulled, out.blocks[b])


@kernel
def through(link: BlockLink, marginal: BlockMarginal, out: BlockMarginal) -> None:
    """One block's marginal, carried back through its link."""
    affine(link.gain, marginal.mean, link.rest.mean, out.mean)
    affine(link.gain, marginal.unknown, link.rest.unknown, out.unknown)
    sandwich(link.gain, marginal.cov, link.rest.cov, scratch(link.gain), out.cov)


@kernel
def unwhiten(belief: Belief, marginal: BlockMarginal, mean: Array, cov: Array) -> None:
    """One block's states from its marginal, with NaN for those that are not determined."""
    affine(belief.root, marginal.mean, belief.mean, mean)
    sandwich(belief.root, marginal.cov, blank(belief.root), scratch(belief.root), cov)
    if belief.diffuse:
        for i in range(len(mean)):
            if _is_undetermined(belief, marginal, i):
                mean[i] = math.nan
                for j in range(len(mean)):
                    cov[i, j] = cov[j, i] = math.nan


@routine
def _is_undetermined(belief: Belief, marginal: BlockMarginal, state: int) -> bool:
    loading = scale = 0.0
    for j in range(belief.diffuse):
        loading += belief.root[state, j] * marginal.unknown[j]
        scale += abs(belief.root[state, j])
    return abs(loading) > NEGLIGIBLE * scale
