"""A plugin that every nonlinear method can run: one state, in continuous time."""

from math import exp, inf, tanh

states = ["x"]
parameters = {"q": 0.5}
ranges = {"q": (0, inf)}


def prior():
    return 0.0, 2.0


def move(x, dt):
    return x * exp(-0.1 * dt)


def noise(q, dt):
    return q * (1 - exp(-0.2 * dt)) / 0.2


def measure(x):
    return x + 0.2 * tanh(x)
