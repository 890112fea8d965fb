"""The records of the particle filter, for `particles` of `n` states."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from streamsmooth.inference.family import Node
from streamsmooth.inference.gaussian.records import Placing, Sensing
from streamsmooth.native import Address, Array, Record, Records

CANDIDATES = 3


class Ancestors(Record):
    """The particles of the node before that one particle may have come from."""

    sources: Annotated[NDArray[np.int32], CANDIDATES]
    shares: Annotated[NDArray[np.float32], CANDIDATES]


class ParticleNode(Node):
    inputs: Annotated[Array, "inputs"]
    unread: Annotated[Array, "slots"]
    states: Annotated[Array, "n", "particles"]
    log_weights: Annotated[Array, "particles"]  # normalised
    links: Annotated[Records[Ancestors], "particles"]


class ParticleMarginal(Record):
    weights: Annotated[Array, "particles"]


class NodeOffsets(Record):
    """Where a node's arrays start, for code that is compiled once for every size."""

    values: int
    innovations: int
    inputs: int
    unread: int
    states: int
    log_weights: int
    links: int


class Settings(Record):
    tables: Address  # of a SystemTables
    count: int  # particles
    seed: int
    is_guided: bool  # by the unscented proposal
    is_linked: bool  # whether any output needs more of a link than the ancestor
    offsets: NodeOffsets


class ParticleModel(Record):
    settings: Settings
    filter_step: Address
    summarise: Address
    sensing: Sensing
    placing: Placing
