"""A particle node, and views of it for code that is compiled once for every size."""

from typing import Any, NamedTuple

import numpy as np

from streamsmooth.inference.family import NODE, node_dtype
from streamsmooth.inference.nonlinear.packing import TABLES
from streamsmooth.native import Array, Record, floats_at, kernel, record_at, struct

CANDIDATES = 3
LINK = struct(sources=(np.int32, (CANDIDATES,)), shares=(np.float32, (CANDIDATES,)))

FIELDS = ("values", "innovations", "inputs", "unread", "states", "log_weights", "links")
SETTINGS = struct(
    tables=int,  # the address of a TABLES record
    count=int,  # particles
    seed=int,
    is_guided=bool,  # by the unscented proposal
    is_linked=bool,  # whether any output needs more of a link than the ancestor
    offsets=struct(**dict.fromkeys(FIELDS, int)),  # within a node
)
_LINK_BYTES = LINK.itemsize


def cloud_dtype(slots: int, inputs: int, size: int, count: int) -> np.dtype[Any]:
    return node_dtype(
        slots,
        inputs=(float, (inputs,)),
        unread=(float, (slots,)),
        states=(float, (size, count)),
        log_weights=(float, (count,)),  # normalised
        links=(LINK, (count,)),
    )


class Cloud(NamedTuple):
    address: int
    states: Array  # (n, count)
    log_weights: Array  # (count,)


@kernel
def cloud_at(settings: Record, address: int) -> Cloud:
    size, count = record_at(settings.tables, TABLES).size, settings.count
    states = floats_at(address + settings.offsets.states, size * count).reshape(size, count)
    log_weights = floats_at(address + settings.offsets.log_weights, count)
    return Cloud(address, states, log_weights)


@kernel
def header_at(node: int) -> Record:
    return record_at(node, NODE)


@kernel
def link_at(settings: Record, node: int, particle: int) -> Record:
    return record_at(node + settings.offsets.links + particle * _LINK_BYTES, LINK)


@kernel
def set_reading(settings: Record, node: int, moment: Record) -> None:
    """Point `moment` at a node's reading."""
    offsets = settings.offsets
    moment.t, moment.inputs = header_at(node).t / 1e6, node + offsets.inputs
    moment.values, moment.unread = node + offsets.values, node + offsets.unread
