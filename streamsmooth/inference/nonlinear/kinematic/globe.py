"""A sensor's functions take degrees, and the filter's states are metres on a map."""

import math

import numpy as np

from streamsmooth.inference.gaussian import wgs84
from streamsmooth.inference.gaussian.records import Globe
from streamsmooth.models.geodesy import travel
from streamsmooth.models.plugins.functions import (
    ARGUMENTS,
    Function,
    Moment,
    NativeFunction,
)
from streamsmooth.native import Record, call, compile_function, floats_at, new_record, record_at


class Projected(Record):
    inner: NativeFunction
    globe: Globe  # without its sensors


_PROJECTED = Projected.sized(sensors=0)


def on_map(function: Function, globe: Globe) -> Function:
    """The function, of states on the map about `Moment.anchor`. It must outlive the result."""
    record = new_record(Projected, sensors=0)
    record["inner"] = function.record
    record["globe"]["axes"] = globe.axes
    record["globe"]["order"] = globe.order
    code = compile_function(_in_degrees, *ARGUMENTS, allocates=True)
    return Function(code, record, function.rows, varies=function.varies)


def _in_degrees(
    function: NativeFunction, moment: Moment, states: int, out: int, count: int
) -> None:
    projected: Projected = record_at(function.constants, _PROJECTED)
    globe, anchor = projected.globe, floats_at(moment.anchor, 2)
    size = globe.axes * globe.order
    given, turned = floats_at(states, size * count), np.empty((size, count))
    for j in range(count):
        state = turned[:, j]
        for i in range(size):
            state[i] = given[i * count + j]
        lat, lon, turn = travel(
            anchor[0], anchor[1], state[2] if globe.axes == 3 else 0.0, state[0], state[1]
        )
        wgs84.turn_vector(globe, turn, state)
        state[0], state[1] = math.degrees(lat), math.degrees(lon)
    call(projected.inner.code, projected.inner, moment, turned.ctypes.data, out, count)
