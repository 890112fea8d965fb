"""A state that switches between two wells of changing depth: Surya (2023), equation (43)."""

from math import inf, pi, sin, tanh

states = ["x"]
parameters = {"q": 0.2, "r": 1.0}
ranges = {"q": (0, inf), "r": (0, inf)}


def prior():
    return 0.0, 1.0


def move(x, t):
    depth = 1 + 0.5 * sin(2 * pi * (t + 1) / 20)  # at the step that the move leads to
    return depth * tanh(pi * x)


def noise(q):
    return q


def measure(x):
    return x / 2


def sensor_noise(r):
    return r
