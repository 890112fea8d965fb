"""What the named algorithms need of a model. Each check says what is lacking, or None."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import null_space, orth

from streamsmooth.inference.gaussian.system import System
from streamsmooth.native import Array

Need = Callable[[System], str | None]


def noisy_sensors(system: System) -> str | None:
    if _has_exact_sensor(system):
        return "needs the inverse of each sensor's noise, and a sensor here is exact"
    return None


def invertible_transition(system: System) -> str | None:
    motion = system.motion
    if motion.kind == "discrete" and np.linalg.matrix_rank(motion.matrix) < len(motion.matrix):
        return "needs the inverse of model.transition, which is singular"
    return None


def invertible_covariance(system: System) -> str | None:
    """A direction that no noise reaches must not be known exactly, nor become so."""
    quiet = _unreached(system)
    if not quiet.size:
        return None
    motion, own = system.motion, len(system.motion.states)
    lack = "needs the inverse of the state's covariance, and part of this state has no noise and "
    if _growth(system, quiet.T @ motion.matrix @ quiet).min() < -1e-4:
        return lack + "dies away"
    if system.prior and _is_singular(quiet.T @ system.prior[1][:own, :own] @ quiet):
        return lack + "is known from the start"
    return lack + "may be read exactly" if _has_exact_sensor(system) else None


def uncertain_prior(system: System) -> str | None:
    if system.prior and _is_singular(system.prior[1]):
        return "needs the inverse of the prior's covariance, which is singular"
    return None


def bounded_motion(system: System) -> str | None:
    if _growth(system, system.motion.matrix).max() > 1e-4:
        return "is unstable on a model whose state grows exponentially, as this one's does"
    return None


def _growth(system: System, matrix: Array) -> Array:
    """For each mode of a transition or drift, a number above 0 if it grows and below if it dies."""
    modes = np.linalg.eigvals(matrix)
    return np.abs(modes) - 1.0 if system.motion.kind == "discrete" else np.real(modes)


def _unreached(system: System) -> Array:
    """A basis (states, directions) of what the process noise never reaches."""
    noise, matrix = system.motion.noise, system.motion.matrix
    sd = np.sqrt(noise.diagonal())
    reached = orth(noise / np.where(sd > 0, sd * sd, 1.0), 1e-12)
    for _ in noise if reached.size else ():
        reached = orth(np.hstack([reached, matrix @ reached]), 1e-12)
    basis: Array = null_space(reached.T) if reached.size else np.eye(len(noise))
    return basis


def _has_exact_sensor(system: System) -> bool:
    noises = (sensor.noise for sensor in system.sensors)
    return any(_is_singular(noise.cov) for noise in noises)


def _is_singular(cov: Array) -> bool:
    sd = np.sqrt(cov.diagonal().clip(0))
    return not sd.all() or bool((np.linalg.eigvalsh(cov / np.outer(sd, sd)) < 1e-12).any())
