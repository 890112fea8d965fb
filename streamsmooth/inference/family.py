"""What the smoothers need from a kind of model: the contract that every family fulfils.

A *node* is the filter's state after one reading. Readings at the same time are nodes of their own,
with no move between them, and a *probe* is a node without a reading, at a grid time or fixed point.
A *marginal* is what all readings so far say about one node. A *link* carries a marginal from a node
to an earlier one. The smoothers move these about as opaque bytes and call the operations below, so
they are compiled once for all families and sizes.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Annotated, Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from streamsmooth.config import Output
from streamsmooth.native import Array, Dtype, Record, UInt8

Operation = Callable[..., None]


class NodeHeader(Record):
    t: int  # microseconds
    step: int  # how many distinct times had a reading, up to this node
    step_t: int  # the last of those times
    serial: int  # counts a stream's nodes; the same again when the filter is re-run
    log_likelihood: float  # of the readings up to here; not finite after a numerical failure
    is_first: bool  # start from the prior
    is_restart: bool  # ... but the readings have left the prior behind: be vague if possible
    is_probe: bool
    notice: UInt8  # set by `advance` to report `Family.notices[notice - 1]`


class Node(Record):
    """How each family's node starts. If links compose, `link` holds that to the node before."""

    header: NodeHeader
    values: Annotated[Array, "slots"]
    innovations: Annotated[Array, "slots"]


class Window(Protocol):
    """A stream's nodes at the moment when an algorithm's estimates fall due."""

    wanted: NDArray[np.int64]  # serials of the nodes to estimate, ascending
    oldest: int  # serial of the oldest node held; it is the stream's first only if `is_first`
    newest: int
    changed: int  # nodes before this serial are as they were at the last call
    memory: dict[str, Any]  # kept for each stream and output; emptied by any restart
    notices: list[int]  # for the algorithm to add to, each as in `NodeHeader.notice`

    def nodes(self, first: int, stop: int) -> NDArray[Any]:
        """A copy of the nodes with these serials."""


class Algorithm(NamedTuple):
    """A named way to compute an output, in place of the shared window."""

    estimate: Callable[[Window], Array]  # (wanted, Family.width + len(columns))
    columns: tuple[str, ...] = ()  # what it publishes beyond the family's own columns


@dataclass(frozen=True)
class Family:
    """One model and its sensors, ready to compile. Operations are plain functions of records."""

    states: tuple[str, ...]
    columns: tuple[str, ...]  # the numbers at the start of an estimate, by their published names
    continuous: bool  # whether the state exists between steps
    model: Record  # constants and scratch space, handed to every operation
    node: Dtype
    marginal: Dtype
    estimate: Dtype  # float64 throughout: `columns`, then perhaps `cov` (states, states)

    advance: Operation
    """(model, earlier, node): filter `node.values` (NaN where missing) onward from `earlier`.

    Fills the rest of `node`, with `header.log_likelihood`, and standardised `innovations` (they
    start as NaN). It must give the same result each time, and ignore `earlier` if `is_first`.
    """
    begin: Operation
    """(model, newest, marginal): the marginal of the newest node, which is its filtered belief."""
    describe: Operation
    """(model, node, marginal, estimate): the numbers to publish. NaN stands for null."""

    compose: Operation | None = None
    """(model, earlier_link, later_link, out): join i|j and j|k into i|k."""
    pull_back: Operation | None = None
    """(model, link, marginal, out): carry a marginal back to a link's earlier node."""
    step_back: Operation | None = None
    """(model, earlier, later, marginal, out): for a family whose links do not compose."""

    explain: Operation | None = None
    """(model, before, its_marginal, node, marginal, address): write `residual_columns` there.

    `before` is the previous step, or `node` itself at a stream's first.
    """
    residual_columns: tuple[str, ...] = ()

    is_kalman: bool = False  # then the classical algorithms can read its nodes
    labels: Mapping[str, tuple[str, ...]] = field(default_factory=dict)  # columns that index names
    notices: tuple[str, ...] = ()
    signature: str = ""  # what defines the model beyond its config, such as a plugin's code
    choose_algorithm: Callable[[Output, str], Algorithm | None] | None = None
    """(output, its place in the config): the algorithm that it names, or a ConfigError."""
    moments: Callable[[Array], tuple[Array, Array]] | None = None
    """Means and covariances of estimates (rows, width) that hold no `cov`."""

    @property
    def width(self) -> int:
        """How many numbers an estimate has."""
        return self.estimate.itemsize // 8
