"""What keeps a wheel speed or `no_slip` from passing for a compass.

Speeds along the vehicle's own axes say nothing of its heading. A linearised filter agrees only if
an error of attitude turns the very velocity that it linearises about. While such aids are in use,
the velocity therefore turns with the attitude, as it does in an invariant Kalman filter.
"""

from streamsmooth.inference.gaussian.records import Belief
from streamsmooth.inference.inertial.records import ATTITUDE, SIN, VELOCITY, Platform, Vehicle
from streamsmooth.inference.inertial.rotations import Vector, add, cross, inner, vector_at
from streamsmooth.native import Array, routine

WHEEL_MEMORY = 2.0  # seconds for which a wheel speed holds


@routine
def is_needed(vehicle: Vehicle, platform: Platform) -> bool:
    return platform.is_aligned and (vehicle.no_slip > 0.0 or platform.wheel_age < WHEEL_MEMORY)


@routine
def follow_update(before: Vector, belief: Belief) -> Vector:
    """Let the attitude's error also turn what was added to the velocity. Returns the velocity."""
    velocity, root = vector_at(belief.mean, VELOCITY), belief.root
    added = add(velocity, -1.0, before)
    for j in range(len(root)):
        turned = cross(vector_at(root[:, j], ATTITUDE), added)
        for k in range(3):
            root[VELOCITY + k, j] += turned[k]
    return velocity


@routine
def follow_arc(before: Vector, mean: Array) -> None:
    """An update turns the velocity along a tangent, which lengthens it. Bend that into the arc."""
    rotation, velocity = vector_at(mean, ATTITUDE), vector_at(mean, VELOCITY)
    bend = cross(rotation, add(velocity, -1.0, before))
    for k in range(3):
        mean[VELOCITY + k] += bend[k] / 2.0


@routine
def product_variance(velocity: Vector, belief: Belief, platform: Platform) -> float:
    """What a linear body speed leaves out: the attitude's error times that of the body's velocity.

    It matters until the velocity is roughly known in every direction.
    """
    angles = speeds = 0.0
    for j in range(0 if platform.is_aligned else SIN + 1, len(belief.root)):
        rotation = vector_at(belief.root[:, j], ATTITUDE)
        error = add(vector_at(belief.root[:, j], VELOCITY), -1.0, cross(rotation, velocity))
        angles += inner(rotation, rotation)
        speeds += inner(error, error)
    return angles * speeds / 4.0
