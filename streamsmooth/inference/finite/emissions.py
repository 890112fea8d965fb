"""What one reading says about each of a chain's states."""

import math
from collections.abc import Sequence

import numpy as np

from streamsmooth.inference.finite.records import ChainNode, Emission, Emissions
from streamsmooth.inference.finite.weights import plain
from streamsmooth.models.chain import Categories, Chain, ChainSensor, Events, Levels
from streamsmooth.models.slots import Slot
from streamsmooth.native import Array, kernel, routine

_LEVEL, _CATEGORY, _COUNT = 1, 2, 3
_SMALLEST_SD = 1e-100  # stands in for a carried sd of 0: the nearest level wins outright


def event_rates(sensors: Sequence[ChainSensor], size: int) -> Array:
    """How many events a second all sensors together send in each state. Shape (size,)."""
    return sum((sensor.rate for sensor in sensors if isinstance(sensor, Events)), np.zeros(size))


@np.errstate(divide="ignore")
def fill_sensing(
    sensing: Emissions,
    chain: Chain,
    sensors: Sequence[ChainSensor],
    slots: Sequence[Slot],
    ranges: Sequence[range],
) -> None:
    for sensor, span in zip(sensors, ranges, strict=True):
        role = "count" if isinstance(sensor, Events) else "value"
        for field, index in enumerate(i for i in span if slots[i].role == role):
            slot = sensing["slots"][index]
            if isinstance(sensor, Events):
                slot["kind"], slot["logs"][0] = _COUNT, np.log(sensor.rate)
            elif isinstance(sensor, Categories):
                slot["kind"] = _CATEGORY
                slot["logs"][: sensor.confusion.shape[1]] = np.log(sensor.confusion.T)
            else:
                _fill_level(slot, sensor, field)
                slot["carrier"] = next((i for i in span if slots[i].role == "sd"), -1)
    if not chain.continuous:  # a step's state is taken to have held since the step before
        sensing["step_rates"] = event_rates(sensors, len(chain.states))


def _fill_level(slot: Emission, sensor: Levels, field: int) -> None:
    tails, peak = sensor.tails, -0.5 * math.log(math.tau)
    if tails:
        peak = math.lgamma((tails + 1) / 2) - math.lgamma(tails / 2) - math.log(tails * math.pi) / 2
    slot["kind"], slot["tails"], slot["is_density"] = _LEVEL, tails, sensor.is_density
    slot["mean"], slot["sharpness"] = sensor.mean[:, field], 1 / sensor.sd[:, field]
    slot["logs"][0] = peak - np.log(sensor.sd[:, field])


@kernel
def log_likelihoods(sensing: Emissions, node: ChainNode, out: Array) -> None:
    """The log-likelihood of the node's reading in each state."""
    for j in range(len(out)):
        out[j] = -sensing.step_rates[j] * node.seconds
    for i in range(len(node.values)):
        slot, value = sensing.slots[i], node.values[i]
        if math.isnan(value):
            continue
        if slot.kind == _LEVEL:
            _add_level(slot, value, _precision(slot, node, i), out)
        elif slot.kind == _CATEGORY and 0 <= value < len(slot.logs):
            for j in range(len(out)):
                out[j] += slot.logs[int(value), j]
        elif slot.kind == _COUNT and value > 0.0:
            for j in range(len(out)):
                out[j] += value * slot.logs[0, j]


@kernel
def note_innovations(sensing: Emissions, node: ChainNode) -> None:
    """How many sd each field lies from the level of whichever state explains it.

    It is a root mean square under the filtered belief, so its square averages 1 on a model that
    fits, and a gate does not take a jump to a rare state for an outlier.
    """
    for i in range(len(node.values)):
        slot = sensing.slots[i]
        precision = _precision(slot, node, i)
        if slot.kind == _LEVEL and precision > 0.0:
            square = lean = 0.0
            for j in range(len(node.belief)):
                misfit = (node.values[i] - slot.mean[j]) * slot.sharpness[j] * precision
                share = plain(node.belief[j]) * misfit
                square, lean = square + share * misfit, lean + share
            node.innovations[i] = math.copysign(math.sqrt(square), lean)


@kernel
def _precision(slot: Emission, node: ChainNode, index: int) -> float:
    """What this reading multiplies the slot's sharpness by; 0 or NaN if it says nothing."""
    if slot.is_density:
        return math.sqrt(node.unread[index])
    if slot.carrier >= 0:
        return float(1.0 / (abs(node.values[slot.carrier]) + _SMALLEST_SD))
    return 1.0


@kernel
def _add_level(slot: Emission, value: float, precision: float, out: Array) -> None:
    if precision == 1.0 and not slot.tails:
        for j in range(len(out)):
            misfit = (value - slot.mean[j]) * slot.sharpness[j]
            out[j] += slot.logs[0, j] - 0.5 * misfit * misfit
    elif precision > 0.0:
        _add_scaled_level(slot, value, precision, out)


@routine
def _add_scaled_level(slot: Emission, value: float, precision: float, out: Array) -> None:
    for j in range(len(out)):
        square = ((value - slot.mean[j]) * slot.sharpness[j] * precision) ** 2
        if slot.tails:
            square = (slot.tails + 1.0) * math.log1p(square / slot.tails)
        out[j] += slot.logs[0, j] + math.log(precision) - 0.5 * square
