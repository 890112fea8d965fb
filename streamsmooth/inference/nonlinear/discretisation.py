"""A move between two steps, cut into pieces that are each Gaussian.

A discrete model takes one piece for each period. A diffusion takes a Strang splitting: half a step
of noise, then Runge-Kutta steps of the drift with noise after each, and only half after the last.
For noise that does not depend on the state, its error in moments falls with the step squared.
"""

import math

import numpy as np

from streamsmooth.inference.nonlinear.records import MotionTable
from streamsmooth.models.plugins.functions import ARGUMENTS, Function, Moment, NativeFunction
from streamsmooth.native import (
    blank,
    call,
    compile_function,
    copy_record,
    floats_at,
    kernel,
    record_at,
)

MOST_STEPS = 10_000  # bounds the work that one long gap can cause


@kernel
def plan(motion: MotionTable, micros: int) -> tuple[int, float, bool]:
    """How many pieces, the seconds of one, and whether they cover only the end of a long gap."""
    if micros == 0:
        return 0, 0.0, False
    if motion.period:
        steps, dt = (micros + motion.period // 2) // motion.period, motion.period / 1e6
        if motion.is_linear and not motion.has_events:
            return min(steps, 1), steps * dt, False
    else:
        needed = min(micros / 1e6 / motion.max_step - 1e-9, 1e15)
        steps = max(math.ceil(needed), motion.least_steps)
        dt = micros / 1e6 / steps
    return min(steps, MOST_STEPS) + motion.is_diffusion, dt, steps > MOST_STEPS


@kernel
def enter(
    motion: MotionTable, end: float, left: int, pieces: int, dt: float, moment: Moment
) -> float:
    """Set `moment` to the piece with `left` more to go before `end`. Returns its noise's factor."""
    moment.t, moment.dt = end - (left + 1) * dt, dt
    if not motion.is_diffusion:
        return 1.0
    if left == pieces - 1:
        moment.t, moment.dt = moment.t + dt, 0.0
    return dt / 2.0 if left == 0 or left == pieces - 1 else dt


def flow_of(drift: Function) -> Function:
    """Where a drift carries a state in `dt`."""
    code = compile_function(_runge_kutta, *ARGUMENTS, allocates=True)
    return Function(code, drift.record, drift.rows, varies=True)


def _runge_kutta(
    function: NativeFunction, moment: Moment, states: int, out: int, count: int
) -> None:
    drift, length = record_at(function.constants, NativeFunction), function.rows * count
    start, end = floats_at(states, length), floats_at(out, length)
    trial, slope, stage = np.empty(length), np.zeros(length), blank(moment)
    copy_record(moment, stage)
    for j in range(length):
        end[j] = start[j]
    for ahead, weight in ((0.0, 1 / 6), (0.5, 1 / 3), (0.5, 1 / 3), (1.0, 1 / 6)):
        for j in range(length):
            trial[j] = start[j] + ahead * moment.dt * slope[j]
        stage.t = moment.t + ahead * moment.dt
        call(drift.code, drift, stage, trial.ctypes.data, slope.ctypes.data, count)
        for j in range(length):
            end[j] += weight * moment.dt * slope[j]
