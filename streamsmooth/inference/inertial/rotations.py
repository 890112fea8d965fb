"""Vectors of three, which are tuples, and attitude matrices."""

import math

from streamsmooth.native import Array, kernel, routine

Vector = tuple[float, float, float]


@kernel
def vector_at(array: Array, first: int) -> Vector:
    return array[first], array[first + 1], array[first + 2]


@kernel
def column(matrix: Array, k: int) -> Vector:
    return matrix[0, k], matrix[1, k], matrix[2, k]


@kernel
def add(a: Vector, scale: float, b: Vector) -> Vector:
    """a + scale b."""
    return a[0] + scale * b[0], a[1] + scale * b[1], a[2] + scale * b[2]


@kernel
def scaled(scale: float, a: Vector) -> Vector:
    return scale * a[0], scale * a[1], scale * a[2]


@kernel
def inner(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@kernel
def unit(k: int) -> Vector:
    return 1.0 * (k == 0), 1.0 * (k == 1), 1.0 * (k == 2)


@routine
def apply(matrix: Array, a: Vector) -> Vector:
    return add(
        add(scaled(a[0], column(matrix, 0)), a[1], column(matrix, 1)), a[2], column(matrix, 2)
    )


@routine
def turn_matrix(rotation: Vector, matrix: Array) -> None:
    """Turn each column by a rotation vector, by Rodrigues's formula."""
    angle = math.sqrt(inner(rotation, rotation))
    if angle == 0.0:
        return
    sine, versine = math.sin(angle) / angle, 2.0 * (math.sin(angle / 2.0) / angle) ** 2
    for k in range(3):
        across = cross(rotation, column(matrix, k))
        turned = add(add(column(matrix, k), sine, across), versine, cross(rotation, across))
        matrix[0, k], matrix[1, k], matrix[2, k] = turned


@routine
def level(force: Vector, attitude: Array) -> None:
    """The attitude that heads north, and has this specific force straight up."""
    for i in range(3):
        attitude[i, 0], attitude[i, 1], attitude[i, 2] = unit(i)
    turn_matrix((math.atan2(-force[1], -force[2]), 0.0, 0.0), attitude)
    turn_matrix((0.0, math.atan2(force[0], math.hypot(force[1], force[2])), 0.0), attitude)


@routine
def euler_angles(attitude: Array) -> Vector:
    """Roll, pitch and heading, in radians."""
    return (
        math.atan2(attitude[2, 1], attitude[2, 2]),
        math.atan2(-attitude[2, 0], math.hypot(attitude[2, 1], attitude[2, 2])),
        math.atan2(attitude[1, 0], attitude[0, 0]),
    )


@routine
def euler_slopes(pitch: float, heading: float) -> tuple[Vector, Vector, Vector]:
    """How roll, pitch and heading change with a small rotation vector."""
    cos, sin, tan = math.cos(heading), math.sin(heading), math.tan(pitch)
    roll = scaled(1.0 / math.cos(pitch), (cos, sin, 0.0))
    return roll, (-sin, cos, 0.0), (cos * tan, sin * tan, 1.0)
