"""The records of the Kalman filter.

States that do not interact run as separate `blocks` of `n` each. `states` counts those that are
published, and `slots` the numbers in a reading.
"""

from typing import Annotated, Protocol

from streamsmooth.inference.family import Node, NodeHeader
from streamsmooth.native import Array, Integers, Only, Record, Records


class Belief(Record):
    """x = mean + root z. The first `diffuse` entries of z are wholly unknown, the rest N(0, 1)."""

    mean: Annotated[Array, "n"]
    root: Annotated[Array, "n", "n"]
    diffuse: int


class Move(Record):
    """x' = transition x + shift + noise_root N(0, I)."""

    transition: Annotated[Array, "n", "n"]
    shift: Annotated[Array, "n"]
    noise_root: Annotated[Array, "n", "n"]


class BlockMarginal(Record):
    """z ~ N(mean, cov), plus any multiple of the directions that no reading has determined.

    `unknown` is one generic mixture of those directions, which is enough to tell which states
    they touch.
    """

    mean: Annotated[Array, "n"]
    cov: Annotated[Array, "n", "n"]
    unknown: Annotated[Array, "n"]


class BlockLink(Record):
    """z = gain z' + rest."""

    gain: Annotated[Array, "n", "n"]
    rest: BlockMarginal


class Marginal(Record):
    blocks: Annotated[Records[BlockMarginal], "blocks"]


class Link(Record):
    blocks: Annotated[Records[BlockLink], "blocks"]


class Terms(Record):
    """A reading as linear equations: value[i] = rows[i] x + noise, with NaN for no equation."""

    value: Annotated[Array, "slots"]
    rows: Annotated[Array, "slots", "n"]
    cov: Annotated[Array, "slots", "slots"]


class Frame(Record):
    """The flat map that a node's state is on."""

    anchor: Annotated[Array, 2]  # latitude and longitude in radians; NaN before the first position
    origin: Annotated[Array, 2]  # the first anchor, which is that of the nodes that have none


class GaussianNode(Node):
    beliefs: Annotated[Records[Belief], "blocks"]
    link: Link
    inputs: Annotated[Array, "inputs"]
    inflation: Annotated[Array, "student_t_slots"]  # all slots if any sensor has `tails`
    unread: Annotated[Array, "density_slots"]  # seconds; all slots if any has a `density`
    frame: Annotated[Frame, Only("on_globe")]


# Other families share some kernels. These say which of a node's fields each of them needs.


class HasInputs(Protocol):
    header: NodeHeader
    values: Array
    inputs: Array


class HasUnread(Protocol):
    header: NodeHeader
    values: Array
    unread: Array


class HasInflation(Protocol):
    beliefs: Records[Belief]
    innovations: Array
    inflation: Array


class HasBeliefs(Protocol):
    beliefs: Records[Belief]
    link: Link
    innovations: Array


class GaussianEstimate(Record):
    mean: Annotated[Array, "states"]
    sd: Annotated[Array, "states"]
    extra: Annotated[Array, "extra"]  # speed and course
    cov: Annotated[Array, "states", "states"]


class SystemMatrices(Record):
    matrix: Annotated[Array, "n", "n"]
    noise: Annotated[Array, "n", "n"]
    input_matrix: Annotated[Array, "n", "inputs"]


class Dynamics(Record):
    moves: Annotated[Records[Move], "blocks"]
    systems: Annotated[Records[SystemMatrices], "blocks"]  # as the config gives them
    spans: Annotated[Records[SystemMatrices], "blocks"]  # ... and taken over `micros`
    micros: int
    period: int
    order: int  # kinematic states in each axis
    axes: int  # axes in each block
    is_twin: Annotated[Integers, "blocks"]  # it moves as the block before does, inputs apart
    bias_seconds: Annotated[Array, "blocks", "n"]
    bias_sd: Annotated[Array, "blocks", "n"]


class SensorSlots(Record):
    first: int
    stop: int
    tails: float


class SlotRole(Record):
    is_value: bool
    carries_sd: bool  # its carrier holds an sd, not a variance
    is_density: bool
    block: int
    carrier: int  # the slot that carries its noise, or -1
    input: int  # the input that it supplies, or -1
    turn: float  # a full turn if it wraps, else 0


class Sensing(Record):
    sensors: Annotated[Records[SensorSlots], "sensors"]
    slots: Annotated[Records[SlotRole], "slots"]
    rows: Annotated[Array, "slots", "n"]
    cov: Annotated[Array, "slots", "slots"]


class Placing(Record):
    """From the blocks' states to the published ones."""

    index: Annotated[Integers, "blocks", "n"]  # where a block's state is published, or -1
    turn: Annotated[Array, "states"]  # a full turn for a state that is an angle, else 0
    fields: int  # how many slots are measured values


class GlobeSlots(Record):
    """Where one sensor's readings hold each of these, or -1."""

    lat: int
    lon: int
    speed: int
    course: int


class Globe(Record):
    start: Annotated[Array, 2]  # the prior's anchor, or NaN
    axes: int
    order: int
    slots: Annotated[Records[GlobeSlots], "sensors"]


class SteadyEquation(Record):
    is_missing: bool
    state_gain: Annotated[Array, "n"]  # what an error of 1 adds to the belief's mean
    link_gain: Annotated[Array, "n"]  # ... and to the link's
    sharpness: float  # 1 / sd; NaN for an exact reading of what is known exactly


class SteadyState(Record):
    is_kept: bool
    micros: int
    beliefs: Annotated[Records[Belief], "blocks"]
    link: Link
    equations: Annotated[Records[SteadyEquation], "slots"]
    log_peak: float  # the log-likelihood of a reading without error


class LinearModel(Record):
    motion: Dynamics
    sensing: Sensing
    placing: Placing
    prior: Annotated[Records[Belief], "blocks"]
    vague_prior: Annotated[Records[Belief], "blocks"]
    terms: Terms
    globe: Annotated[Globe, Only("on_globe")]
    origin: Annotated[Array, 2, Only("on_globe")]


class KalmanModel(LinearModel):
    steady: SteadyState
