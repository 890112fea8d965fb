"""A road vehicle, steered between fixes by a gyroscope and an accelerometer that both have a bias.

Positions and their sd are in degrees, speed in m/s, and the course in degrees clockwise from north.
The inputs are the rate of turn in degrees a second, anticlockwise, and the forward acceleration.
"""

from math import cos, inf, radians, sin, sqrt

states = ["latitude", "longitude", "speed", "course", "gyro_bias", "accel_bias"]
inputs = ["yaw_rate", "acceleration"]
angles = {"course": "degrees"}
parameters = {  # each is a variance that builds up in a second
    "slip_noise": 1.0,  # m², of movement that is not along the course
    "accel_noise": 0.05,
    "gyro_noise": 0.1,
    "gyro_bias_noise": 1e-4,
    "accel_bias_noise": 1e-3,  # includes changes of slope
}
ranges = dict.fromkeys(parameters, (0, inf))


def prior():
    return 0.0, (30.0**2, 100.0**2, 30.0**2, 100.0**2, 1.0, 0.25)


def metres_per_degree(latitude):
    """North and east, on the WGS 84 ellipsoid."""
    flattened = 1 - 0.00669438 * sin(radians(latitude)) ** 2
    across = radians(6378137.0) / sqrt(flattened)
    return across * 0.99330562 / flattened, across * cos(radians(latitude))


def move(latitude, longitude, speed, course, gyro_bias, accel_bias, yaw_rate, acceleration, dt):
    turned, gained = -(yaw_rate - gyro_bias) * dt, (acceleration - accel_bias) * dt
    distance, direction = (speed + gained / 2) * dt, radians(course + turned / 2)
    north, east = metres_per_degree(latitude)
    return (
        latitude + distance * cos(direction) / north,
        longitude + distance * sin(direction) / east,
        speed + gained,
        course + turned,
        gyro_bias,
        accel_bias,
    )


def noise(latitude, slip_noise, accel_noise, gyro_noise, gyro_bias_noise, accel_bias_noise, dt):
    north, east = metres_per_degree(latitude)
    return (
        slip_noise * dt / north**2,
        slip_noise * dt / east**2,
        accel_noise * dt,
        gyro_noise * dt,
        gyro_bias_noise * dt,
        accel_bias_noise * dt,
    )
