"""The records of a switching model: a `chain` of modes, each one block of `n` states."""

from typing import Annotated

from streamsmooth.inference.family import Node
from streamsmooth.inference.finite.records import Jumps
from streamsmooth.inference.gaussian.records import (
    Belief,
    Dynamics,
    Frame,
    LinearModel,
    Link,
    Marginal,
    Move,
    Terms,
)
from streamsmooth.native import Array, Integers, Only, Record, Records


class Future(Record):
    """The likelihood of all later readings: exp(log_scale - |rows x - values|² / 2)."""

    rows: Annotated[Array, "n", "n"]
    values: Annotated[Array, "n"]
    log_scale: float


class SwitchingNode(Node):
    beliefs: Annotated[Records[Belief], "chain"]
    weights: Annotated[Array, "chain"]
    terms: Terms  # on the map of the node before
    is_vague: bool  # some state is not settled yet
    inputs: Annotated[Array, "inputs"]
    inflation: Annotated[Array, "student_t_slots"]
    unread: Annotated[Array, "density_slots"]
    frame: Annotated[Frame, Only("on_globe")]
    offset: Annotated[Array, 2, Only("on_globe")]
    turn: Annotated[float, Only("on_globe")]


class SwitchingMarginal(Record):
    futures: Annotated[Records[Future], "chain"]
    chances: Annotated[Array, "chain", "chain"]


class SwitchingEstimate(Record):
    mean: Annotated[Array, "states"]
    sd: Annotated[Array, "states"]
    extra: Annotated[Array, "extra"]
    p: Annotated[Array, "chain"]
    mode: float
    cov: Annotated[Array, "states", "states"]


class Branch(Record):
    """One Kalman filter, laid out as the Gaussian kernels expect."""

    beliefs: Annotated[Records[Belief], 1]
    link: Link
    innovations: Annotated[Array, "slots"]
    frame: Frame


class SwitchingModel(LinearModel):
    motions: Annotated[Records[Dynamics], "chain"]
    kinds: Annotated[Integers, "chain"]
    jumps: Jumps
    mode_prior: Annotated[Array, "chain"]
    scale: float  # a typical sd, against which a prior is vague or a reading exact
    # The rest is scratch space.
    moves: Annotated[Records[Move], "chain"]
    chances: Annotated[Array, "chain", "chain"]
    sources: Annotated[Records[Belief], "chain"]
    weights: Annotated[Array, "chain"]
    parts: Annotated[Records[Belief], "chain"]
    pairs: Annotated[Records[Belief], "pairs"]  # of modes
    pair_weights: Annotated[Array, "pairs"]
    best: float
    branch: Branch
    standard: Marginal
    merging: Annotated[Array, "n", "stack"]  # 2n + 1
    table: Annotated[Array, "stack", "table"]  # 2n + slots
