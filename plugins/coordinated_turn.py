"""A target in the plane that holds its speed and its rate of turn, up to white noise in each."""

from math import cos, inf, sin

states = ["x", "y", "x_rate", "y_rate", "turn_rate"]  # turn_rate: radians a second, anticlockwise
parameters = {"acceleration_noise": 0.1, "turn_noise": 1e-4}  # spectral densities
ranges = {"acceleration_noise": (0, inf), "turn_noise": (0, inf)}


def prior():
    return 0.0, (1e8, 1e8, 1e3, 1e3, 0.01)


def sinc(angle):
    return sin(angle) / angle if angle else 1.0


def move(x, y, x_rate, y_rate, turn_rate, dt):
    angle = turn_rate * dt
    along, across = dt * sinc(angle), dt * sin(angle / 2) * sinc(angle / 2)
    return (
        x + along * x_rate - across * y_rate,
        y + across * x_rate + along * y_rate,
        cos(angle) * x_rate - sin(angle) * y_rate,
        sin(angle) * x_rate + cos(angle) * y_rate,
        turn_rate,
    )


def noise(acceleration_noise, turn_noise, dt):
    rate = acceleration_noise * dt
    both, position = rate * dt / 2, rate * dt * dt / 3
    return (
        (position, 0, both, 0, 0),
        (0, position, 0, both, 0),
        (both, 0, rate, 0, 0),
        (0, both, 0, rate, 0),
        (0, 0, 0, 0, turn_noise * dt),
    )
