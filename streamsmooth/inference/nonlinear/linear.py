"""The built-in linear models and sensors, as functions like a plugin's."""

from functools import cache
from typing import Any

import numpy as np

from streamsmooth.config import Model
from streamsmooth.errors import ConfigError
from streamsmooth.inference.gaussian.records import Dynamics
from streamsmooth.inference.gaussian.transitions import MOVE_OF_KIND
from streamsmooth.linalg.products import dot
from streamsmooth.models.motion import LinearMotion, gaussian_prior, linear_motion
from streamsmooth.models.plugins.functions import ARGUMENTS, Function, Moment, NativeFunction
from streamsmooth.models.plugins.parts import Motion
from streamsmooth.native import Array, compile_function, floats_at, new_record, record_at
from streamsmooth.native.jit import Compiled


def built_in_motion(model: Model) -> Motion:
    given = linear_motion(model)
    if given.geodetic:
        problem = "wgs84 runs under the Gaussian filters alone. Use one, or axes in metres."
        raise ConfigError("model.frame", problem)
    size, record = len(given.states), _motion_record(given)
    code = _compiled_move(given.kind, record.dtype)
    noise = Function(code, record, size * size, varies=False)
    noise.record["is_noise"] = True
    return Motion(
        kind="discrete" if given.kind == "discrete" else "continuous",
        states=given.states,
        inputs=given.inputs,
        turns=np.zeros(size),
        mean=Function(code, record, size, varies=True),
        noise=noise,
        jacobian=None,
        prior=gaussian_prior(model, size),
        period=given.period,
        is_linear=True,
    )


def linear_function(matrix: Array) -> Function:
    """x ↦ H x."""
    constants = np.append(matrix.shape[1], matrix).astype(float)
    return Function(compile_function(_multiply, *ARGUMENTS), constants, len(matrix), varies=True)


def _multiply(function: NativeFunction, moment: Moment, states: int, out: int, count: int) -> None:
    size = int(floats_at(function.constants, 1)[0])
    matrix = floats_at(function.constants + 8, function.rows * size)
    for i in range(function.rows):
        row = floats_at(out + 8 * i * count, count)
        for j in range(count):
            row[j] = 0.0
        for k in range(size):
            entry, state = matrix[i * size + k], floats_at(states + 8 * k * count, count)
            for j in range(count if entry else 0):
                row[j] += entry * state[j]


def _motion_record(given: LinearMotion) -> Dynamics:
    motion = new_record(Dynamics, blocks=1, n=len(given.states), inputs=len(given.inputs))
    motion["micros"], motion["period"] = -1, given.period
    motion["axes"], motion["order"] = given.axes, len(given.states) // max(given.axes, 1)
    motion["moves"]["transition"] = np.eye(len(given.states))
    for key in ("matrix", "noise", "input_matrix"):
        motion["systems"][key] = getattr(given, key)
    return motion


@cache
def _compiled_move(kind: str, dtype: np.dtype[Any]) -> Compiled:
    discretise = MOVE_OF_KIND[kind]

    def move(function: NativeFunction, moment: Moment, states: int, out: int, count: int) -> None:
        motion: Dynamics = record_at(function.constants, dtype)
        size, inputs = motion.systems[0].input_matrix.shape
        discretise(motion, int(moment.dt * 1e6 + 0.5), floats_at(moment.inputs, inputs))
        step, x = motion.moves[0], floats_at(states, size * count)
        for i in range(function.rows):
            row = floats_at(out + 8 * i * count, count)
            if function.is_noise:
                entry = dot(step.noise_root[i // size], step.noise_root[i % size])
                for j in range(count):
                    row[j] = entry
                continue
            for j in range(count):
                row[j] = step.shift[i]
                for k in range(size):
                    row[j] += step.transition[i, k] * x[k * count + j]

    return compile_function(move, *ARGUMENTS)
