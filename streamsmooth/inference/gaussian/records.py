"""The records of one block of `size` states."""

from typing import Any

import numpy as np

from streamsmooth.native import struct


def belief_dtype(size: int) -> np.dtype[Any]:
    """x = mean + root z. The first `diffuse` entries of z are wholly unknown, the rest N(0, 1)."""
    return struct(mean=(float, (size,)), root=(float, (size, size)), diffuse=int)


def move_dtype(size: int) -> np.dtype[Any]:
    """x' = transition x + shift + noise_root N(0, I)."""
    square = (float, (size, size))
    return struct(transition=square, shift=(float, (size,)), noise_root=square)


def marginal_dtype(size: int) -> np.dtype[Any]:
    """z ~ N(mean, cov), plus any multiple of the directions that no reading has determined.

    `unknown` is one generic mixture of those directions, which is enough to tell which states
    they touch.
    """
    return struct(mean=(float, (size,)), cov=(float, (size, size)), unknown=(float, (size,)))


def link_dtype(size: int) -> np.dtype[Any]:
    """z = gain z' + rest, where `rest` is a marginal."""
    return struct(gain=(float, (size, size)), rest=marginal_dtype(size))


def terms_dtype(slots: int, size: int) -> np.dtype[Any]:
    """A reading as linear equations: value[i] = rows[i] x + noise, with NaN for no equation."""
    return struct(value=(float, (slots,)), rows=(float, (slots, size)), cov=(float, (slots, slots)))
