"""The records of the inertial filter, and where each quantity is among its `n` states."""

from typing import Annotated

from streamsmooth.inference.gaussian.records import Belief, GaussianNode, Move, Sensing, Terms
from streamsmooth.native import Array, Integers, Record, Records

# In the wander frame these three states equal their own z, which are not normal: cos ψ, sin ψ, and
# how far the frame's azimuth at this node was from that at the newest.
COS, SIN, SWING = 0, 1, 2
# Three each. The true attitude is the node's, turned by the small rotation vector at ATTITUDE.
POSITION, VELOCITY, ATTITUDE, FORCE_BIAS, RATE_BIAS = 3, 6, 9, 12, 15
YAW = ATTITUDE + 2
CORE_STATES = 18  # any others follow: the wheels' scale, the mounting, and the sensors' biases


class Azimuth(Record):
    """What is known of ψ. All is zero once the heading has been found."""

    misfit: Annotated[Array, 5]  # -2 log density, by cos ψ, sin ψ, cos 2ψ, sin 2ψ and 1
    mean: Annotated[Array, 2]  # of (cos ψ, sin ψ)
    cov: Annotated[Array, 2, 2]
    mode: float
    sd: float


class ImuHistory(Record):
    """Each array has the specific force, then the rate of turn, on the IMU's own axes."""

    age: Annotated[Array, 6]  # seconds since the last sample
    average: Annotated[Array, 6]  # of the last few tenths of a second
    total: Annotated[Array, 6]  # the integral since the vehicle's constraints were last applied
    total_seconds: float
    unbroken_seconds: float  # for how long samples have come without a gap


class Platform(Record):
    attitude: Annotated[Array, 3, 3]  # its columns are forward, right and down
    azimuth: Azimuth
    imu: ImuHistory
    wheel_speed: float  # the last that was read, or NaN
    wheel_age: float
    map_height: float  # the predicted one: a fix goes onto the map and off it at the same scale
    times_lost: int  # how often the position has been lost, and the frame's origin with it
    is_levelled: bool
    is_aligned: bool
    has_height: bool  # whether anything has measured the vertical


class InertialNode(GaussianNode):
    platform: Platform


class AidSlots(Record):
    """Where one sensor's readings hold each quantity, or -1."""

    lat: int
    lon: int
    alt: int
    north_rate: int
    east_rate: int
    alt_rate: int
    speed: int
    course: int
    wheel_speed: int
    heading: int
    pressure: int
    lever_arm: Annotated[Array, 3]


class Vehicle(Record):
    """The constants that do not depend on the sensors' slots."""

    axes: Annotated[Array, 3, 3]  # from the IMU's axes to forward, right and down
    force_noise: float
    rate_noise: float
    no_slip: float
    standstill: float
    axle: Annotated[Array, 3]
    wheel_scale: int  # its state, or -1
    mount: int  # the state of the IMU's pitch on the vehicle, before that of its yaw; or -1
    east_of: Annotated[Integers, "n"]  # for a state that points north, its partner; else 0
    bias_sd: Annotated[Array, "n"]
    bias_seconds: Annotated[Array, "n"]  # 0 for a state that is no wandering bias
    prior: Belief


class InertialModel(Record):
    vehicle: Vehicle
    sensing: Sensing  # its rows hold only the sensors' biases
    aids: Annotated[Records[AidSlots], "sensors"]
    has_tails: bool
    move: Move
    terms: Terms
    publishing: Annotated[Array, "states", "n"]  # slopes of the published states
    origin: Annotated[Array, 2]  # that of the newest node's frame
    times_lost: int  # ... and of its platform
