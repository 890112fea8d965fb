"""The records of a linear model with nonlinear sensors."""

from typing import Annotated

from streamsmooth.inference.family import Node
from streamsmooth.inference.gaussian.records import BlockLink, Frame, GaussianNode, KalmanModel
from streamsmooth.inference.nonlinear.records import NonlinearModel
from streamsmooth.models.ranging import Site
from streamsmooth.native import Array, Records

MOST_HELD = 16


class HeldReading(Node):
    inputs: Annotated[Array, "inputs"]
    unread: Annotated[Array, "density_slots"]
    frame: Frame
    state: BlockLink  # the state at its time, from the z of the node that holds it
    bend: Annotated[Array, "slots"]  # the variance that linearising it leaves out


class KinematicNode(GaussianNode):
    held: Annotated[Records[HeldReading], MOST_HELD]  # oldest first
    held_count: int
    has_overflowed: bool  # more readings have waited than can be held


class KinematicModel(KalmanModel):
    nonlinear: NonlinearModel  # its `sensing` has the slots that the Kalman filter's leaves out
    sites: Annotated[Records[Site], "sensors"]  # with no states for a sensor that has none
