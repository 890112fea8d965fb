"""The exact move of a linear model over one time step.

Each kind of model has a function (motion, micros, inputs) that fills `motion.moves`, one for each
block. A block's last states may be sensor biases, which `motion.bias_seconds` marks.
"""

import math

from streamsmooth.inference.gaussian.records import Dynamics, SystemMatrices
from streamsmooth.linalg.factors import cholesky
from streamsmooth.linalg.products import affine, copy_matrix, multiply, sandwich, set_diagonal
from streamsmooth.native import Array, blank, copy_record, kernel, routine

_ROOT_TWELFTH = math.sqrt(1 / 12)
_SERIES_TERMS = 16  # enough for double precision once |A| dt is below 1/4


@kernel
def kinematic(motion: Dynamics, micros: int, inputs: Array) -> None:
    """Integrated white noise in closed form, so that even a week or a microsecond is exact."""
    if micros == motion.micros:
        return
    motion.micros = micros
    dt, axes, order = micros / 1e6, motion.axes, motion.order
    root_dt = math.sqrt(micros) * 1e-3  # which need not wait for the division
    for b in range(len(motion.moves)):
        transition, root = motion.moves[b].transition, motion.moves[b].noise_root
        for x in range(axes):
            v, a, top = x + axes, x + 2 * axes, x + (order - 1) * axes
            sd = math.sqrt(motion.systems[b].noise[top, top]) * root_dt
            root[top, top] = sd
            if order == 2:
                transition[x, v] = dt
                root[x, x], root[x, v] = sd * dt * _ROOT_TWELFTH, sd * dt / 2.0
            elif order == 3:
                transition[x, v], transition[v, a], transition[x, a] = dt, dt, dt * dt / 2.0
                root[v, v], root[v, a] = sd * dt * _ROOT_TWELFTH, sd * dt / 2.0
                root[x, x] = sd * dt * dt / math.sqrt(720.0)
                root[x, v], root[x, a] = sd * dt * dt / math.sqrt(48.0), sd * dt * dt / 6.0
        _fade_biases(motion, b, dt)


@kernel
def drift(motion: Dynamics, micros: int, inputs: Array) -> None:
    """A linear diffusion: a short span by its series, doubled until it covers the step."""
    if micros != motion.micros:
        for b in range(len(motion.moves)):
            _integrate(motion.systems[b], micros / 1e6, motion.spans[b])
        _adopt_spans(motion, micros)
    _apply_inputs(motion, inputs)


@kernel
def discrete(motion: Dynamics, micros: int, inputs: Array) -> None:
    """The given move: once, or once for each period that has passed."""
    times = (micros + motion.period // 2) // motion.period if motion.period else 1
    micros = times * max(motion.period, 1)
    if micros != motion.micros:
        for b in range(len(motion.moves)):
            _repeat(motion.systems[b], times, motion.spans[b])
        _adopt_spans(motion, micros)
    _apply_inputs(motion, inputs)


MOVE_OF_KIND = {"kinematic": kinematic, "drift": drift, "discrete": discrete}


@kernel
def _fade_biases(motion: Dynamics, b: int, dt: float) -> None:
    move = motion.moves[b]
    for i in range(len(move.shift)):
        if motion.bias_seconds[b, i]:
            spent = dt / motion.bias_seconds[b, i]
            move.transition[i, i] = math.exp(-spent)
            move.noise_root[i, i] = motion.bias_sd[b, i] * math.sqrt(-math.expm1(-2.0 * spent))


@routine
def _adopt_spans(motion: Dynamics, micros: int) -> None:
    motion.micros = micros
    for b in range(len(motion.moves)):
        copy_matrix(motion.spans[b].matrix, motion.moves[b].transition)
        cholesky(motion.spans[b].noise, motion.moves[b].noise_root)
        _fade_biases(motion, b, micros / 1e6)


@kernel
def _apply_inputs(motion: Dynamics, inputs: Array) -> None:
    for b in range(len(motion.moves)):
        shift = motion.moves[b].shift
        affine(motion.spans[b].input_matrix, inputs, blank(shift), shift)


@routine
def _chain(first: SystemMatrices, then: SystemMatrices, out: SystemMatrices) -> None:
    """Two discrete moves as one. `out` may be either."""
    both = blank(out)
    multiply(then.matrix, first.matrix, both.matrix)
    sandwich(then.matrix, first.noise, then.noise, blank(out.noise), both.noise)
    multiply(then.matrix, first.input_matrix, both.input_matrix)
    for i in range(both.input_matrix.shape[0]):
        for j in range(both.input_matrix.shape[1]):
            both.input_matrix[i, j] += then.input_matrix[i, j]
    copy_record(both, out)


@routine
def _repeat(system: SystemMatrices, times: int, out: SystemMatrices) -> None:
    power = blank(system)
    copy_record(power, out)
    set_diagonal(1.0, out.matrix)
    copy_record(system, power)
    while times:
        if times & 1:
            _chain(out, power, out)
        _chain(power, power, power)
        times >>= 1


@routine
def _integrate(system: SystemMatrices, dt: float, out: SystemMatrices) -> None:
    size, norm, doublings = len(system.matrix), 0.0, 0
    for i in range(size):
        for j in range(size):
            norm += abs(system.matrix[i, j])
    while norm * dt > 0.25:
        dt, doublings = dt / 2.0, doublings + 1
    # Horner's rule on F' = A F, Q' = A Q + Q A' + Qc and B' = A B + Bc, from F = I and Q = B = 0.
    product = blank(system)
    copy_record(product, out)
    for term in range(_SERIES_TERMS, 0, -1):
        multiply(system.matrix, out.matrix, product.matrix)
        multiply(system.matrix, out.noise, product.noise)
        multiply(system.matrix, out.input_matrix, product.input_matrix)
        weight = dt / term
        for i in range(size):
            for j in range(size):
                out.matrix[i, j] = (i == j) + weight * product.matrix[i, j]
                spread = product.noise[i, j] + product.noise[j, i]
                out.noise[i, j] = weight * (system.noise[i, j] + spread)
            for j in range(out.input_matrix.shape[1]):
                pushed = system.input_matrix[i, j] + product.input_matrix[i, j]
                out.input_matrix[i, j] = weight * pushed
    for _ in range(doublings):
        _chain(out, out, out)
