"""Readings from known models."""

import numpy as np


def moving(count, process_noise=0.3, sd=2.0, seed=0, *, uneven=False):
    """Times, true positions and readings of constant-velocity motion."""
    random = np.random.default_rng(seed)
    dt = np.round(random.exponential(1.0, count), 3) + 0.001 if uneven else np.ones(count)
    kicks, jiggles = random.normal(size=(2, count)) * np.sqrt(process_noise * dt)
    rate = kicks.cumsum()
    x = (dt * (rate - kicks / 2 + jiggles / np.sqrt(12))).cumsum()
    return dt.cumsum(), x, x + random.normal(scale=sd, size=count)


def stepping(transition, noise, count, seed=0, pushes=0.0):
    """The states (count, n) of x' = transition x + push + N(0, noise)."""
    random = np.random.default_rng(seed)
    states = random.multivariate_normal(np.zeros(len(noise)), noise, count) + pushes
    for k in range(1, count):
        states[k] += np.array(transition) @ states[k - 1]
    return states
