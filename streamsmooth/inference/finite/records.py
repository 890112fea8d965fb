"""The records of a Markov chain of `n` states."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from streamsmooth.inference.family import Node
from streamsmooth.native import Array, Only, Record, Records


class Jumps(Record):
    """The move over one time step of a `chain` of states, or of a switching model's modes."""

    matrix: Annotated[Array, "chain", "chain"]  # weights: where each state goes, given silence
    transposed: Annotated[Array, "chain", "chain"]
    silence: Annotated[Array, "chain"]  # plus `base`, the log of its chance from each state
    base: float
    micros: int  # the time step that all these hold for
    pace: float  # a rate that no state is left or heard from faster than
    is_heard: bool  # whether there are events
    powers: Annotated[Array, "terms", "chain", "chain"]  # of I + (Q - Λ)/pace


class Emission(Record):
    """What one slot of a reading says about each state."""

    kind: int  # 0 for a slot that says nothing by itself
    carrier: int  # the slot that carries its sd, or -1
    is_density: bool
    tails: float
    mean: Annotated[Array, "n"]
    sharpness: Annotated[Array, "n"]  # 1 / sd
    logs: Annotated[Array, "categories", "n"]  # of a density's peak, a category's chance or a rate


class Emissions(Record):
    slots: Annotated[Records[Emission], "slots"]
    step_rates: Annotated[Array, "n"]


class ChainLink(Record):
    matrix: Annotated[Array, "n", "n"]  # row j is where j came from


class ChainNode(Node):
    seconds: float  # since the node before
    predicted: Annotated[Array, "n"]
    belief: Annotated[Array, "n"]
    unread: Annotated[Array, "density_slots"]
    scores: Annotated[Array, "paths"]  # n for Viterbi's algorithm, else none
    came_from: Annotated[NDArray[np.int32], "paths"]
    link: Annotated[ChainLink, Only("has_links")]


class Probabilities(Record):
    p: Annotated[Array, "n"]


class ChainEstimate(Probabilities):
    state: float


class ChainModel(Record):
    jumps: Jumps
    unheard: Jumps  # the chain's move when silence says nothing
    sensing: Emissions
    prior: Annotated[Array, "n"]
    uniform: Annotated[Array, "n"]
    joined: ChainLink
