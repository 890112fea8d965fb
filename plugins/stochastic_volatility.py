"""Returns whose log-variance wanders: Briers, Doucet and Maskell, section VIII.C."""

from math import exp, inf, log, pi

states = ["x"]
fields = ["y"]
parameters = {"phi": 0.95, "sigma": 0.25, "beta": 0.7}
ranges = {"phi": (-1, 1), "sigma": (0, inf), "beta": (0, inf)}


def prior(phi, sigma):
    return 0.0, sigma**2 / (1 - phi**2)


def move(x, phi):
    return phi * x


def noise(sigma):
    return sigma**2


def log_likelihood(y, x, beta):
    return -0.5 * (log(2 * pi * beta**2) + x + (y / beta) ** 2 * exp(-x))
