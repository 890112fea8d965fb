"""The records of a scalar state on a grid of `cells`."""

from typing import Annotated

from streamsmooth.inference.family import Node
from streamsmooth.inference.gaussian.records import Sensing
from streamsmooth.inference.nonlinear.records import SystemTables
from streamsmooth.models.plugins.functions import Moment
from streamsmooth.native import Address, Array, Record


class GridMove(Record):
    tables: SystemTables
    moment: Moment
    end: float  # seconds
    pieces: int  # 0 if the state stays
    dt: float
    is_cut: bool  # the pieces cover only the end of a long gap


class GridNode(Node):
    span: Annotated[Array, 2]
    predicted: Annotated[Array, "cells"]
    belief: Annotated[Array, "cells"]
    inputs: Annotated[Array, "inputs"]
    unread: Annotated[Array, "slots"]


class GridEstimate(Record):
    mean: float
    sd: float
    cov: Annotated[Array, 1, 1]


class GridModel(Record):
    move: GridMove
    sensing: Sensing
    filter: Address
    undriven: Address
