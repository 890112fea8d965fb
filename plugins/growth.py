"""The nonlinear growth model of Briers, Doucet and Maskell, equations (28) and (29).

The sensor sees only the square of the state, so the posterior often has two peaks.
"""

from math import cos, inf

states = ["x"]
parameters = {"q": 5.0, "r": 0.1}
ranges = {"q": (0, inf), "r": (0, inf)}


def prior():
    return 0.0, 5.0


def move(x, t):
    return x / 2 + 25 * x / (1 + x * x) + 8 * cos(1.2 * t)


def noise(q):
    return q


def measure(x):
    return x * x / 20


def sensor_noise(r):
    return r
