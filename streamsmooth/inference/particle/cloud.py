"""Views of a particle node, for code that is compiled once for every size."""

from typing import NamedTuple

from streamsmooth.inference.family import NodeHeader
from streamsmooth.inference.nonlinear.records import SystemTables
from streamsmooth.inference.particle.records import Ancestors, Settings
from streamsmooth.models.plugins.functions import Moment
from streamsmooth.native import Array, floats_at, kernel, record_at

_LINK_BYTES = Ancestors.dtype.itemsize


class Cloud(NamedTuple):
    address: int
    states: Array  # (n, count)
    log_weights: Array  # (count,)


@kernel
def cloud_at(settings: Settings, address: int) -> Cloud:
    size, count = record_at(settings.tables, SystemTables).size, settings.count
    states = floats_at(address + settings.offsets.states, size * count).reshape(size, count)
    log_weights = floats_at(address + settings.offsets.log_weights, count)
    return Cloud(address, states, log_weights)


@kernel
def header_at(node: int) -> NodeHeader:
    return record_at(node, NodeHeader)


@kernel
def link_at(settings: Settings, node: int, particle: int) -> Ancestors:
    return record_at(node + settings.offsets.links + particle * _LINK_BYTES, Ancestors)


@kernel
def set_reading(settings: Settings, node: int, moment: Moment) -> None:
    """Point `moment` at a node's reading."""
    offsets = settings.offsets
    moment.t, moment.inputs = header_at(node).t / 1e6, node + offsets.inputs
    moment.values, moment.unread = node + offsets.values, node + offsets.unread
