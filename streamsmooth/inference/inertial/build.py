"""The family of an inertial model."""

import math
from typing import NamedTuple

import numpy as np

from streamsmooth.config import Config, Output
from streamsmooth.errors import ConfigError
from streamsmooth.inference.family import Family
from streamsmooth.inference.gaussian import links
from streamsmooth.inference.gaussian.packing import fill_noise
from streamsmooth.inference.gaussian.records import GaussianEstimate, Marginal
from streamsmooth.inference.inertial import filtering, publishing
from streamsmooth.inference.inertial.records import (
    ATTITUDE,
    CORE_STATES,
    FORCE_BIAS,
    POSITION,
    RATE_BIAS,
    VELOCITY,
    InertialModel,
    InertialNode,
    Vehicle,
)
from streamsmooth.models.inertial import INPUTS, MEASURED, PAIRS, InertialSystem, inertial_system
from streamsmooth.models.sensors import POLAR_VELOCITY
from streamsmooth.models.slots import slot_ranges, slots_of
from streamsmooth.native import new_record

_STATES = (
    *("lat", "lon", "alt", "north_rate", "east_rate", "alt_rate", "roll", "pitch", "heading"),
    *(f"{name}_bias" for name in INPUTS),
)
# The sd of the start. The level is that of one sample, in which the vehicle may be accelerating.
_START = (*[1.0] * 3, *[1e5] * 3, *[100.0] * 3, 0.2, 0.2, 0.0)


class Extra(NamedTuple):
    """A state beyond the core's."""

    sd: float
    name: str = ""  # if it is published
    mean: float = 0.0
    scale: float = 1.0  # to its published unit
    seconds: float = 0.0  # if it wanders
    slot: int = -1  # if it is a sensor's bias


_WHEEL_SCALE = Extra(0.02, "wheel_scale", mean=1.0)
_MOUNT = [Extra(0.07, name, scale=math.degrees(1.0)) for name in ("mount_pitch", "mount_yaw")]


def build(config: Config) -> Family:
    system, slots = inertial_system(config), slots_of(config.sensors)
    extras = _extras(config, system)
    states = (*_STATES, *(extra.name for extra in extras if extra.name))
    sizes = {
        **dict.fromkeys(("slots", "student_t_slots", "density_slots"), len(slots)),
        "blocks": 1,
        "n": CORE_STATES + len(extras),
        "states": len(states),
        "inputs": len(INPUTS),
        "sensors": len(config.sensors),
        "on_globe": True,
    }
    model = new_record(InertialModel, **sizes)
    _fill_vehicle(model["vehicle"], system, extras)
    _fill_sensors(model, config, system, extras)
    _fill_publishing(model, system, extras)
    return Family(
        states=states,
        columns=(*states, *(f"{state}_sd" for state in states), *POLAR_VELOCITY),
        continuous=True,
        model=model,
        node=InertialNode.sized(**sizes),
        marginal=Marginal.sized(**sizes),
        estimate=GaussianEstimate.sized(**sizes, extra=len(POLAR_VELOCITY)),
        advance=filtering.advance,
        begin=publishing.begin,
        describe=publishing.describe,
        compose=links.compose,
        pull_back=links.pull_back,
        notices=filtering.NOTICES,
        choose_algorithm=_refuse_algorithm,
    )


def _extras(config: Config, system: InertialSystem) -> list[Extra]:
    has_wheels = any("wheel_speed" in sensor.measures for sensor in config.sensors)
    biases = [
        Extra(sd, seconds=seconds, slot=slot)
        for aid, span in zip(system.aids, slot_ranges(config.sensors), strict=True)
        for slot, sd, seconds in zip(span, aid.bias_sd, aid.bias_seconds, strict=False)
        if sd
    ]
    return [_WHEEL_SCALE] * has_wheels + _MOUNT * bool(system.no_slip) + biases


def _fill_vehicle(vehicle: Vehicle, system: InertialSystem, extras: list[Extra]) -> None:
    for key in ("axes", "no_slip", "standstill", "axle"):
        vehicle[key] = getattr(system, key)
    vehicle["force_noise"], vehicle["rate_noise"] = system.noise
    state_of = {extra.name: state for state, extra in enumerate(extras, CORE_STATES)}
    vehicle["wheel_scale"] = state_of.get("wheel_scale", -1)
    vehicle["mount"] = state_of.get("mount_pitch", -1)
    sd = [*_START, *system.bias_sd.repeat(3), *(extra.sd for extra in extras)]
    vehicle["prior"]["root"], vehicle["bias_sd"] = np.diag(sd), sd
    vehicle["prior"]["mean"][CORE_STATES:] = [extra.mean for extra in extras]
    seconds = [*system.bias_seconds.repeat(3), *(extra.seconds for extra in extras)]
    vehicle["bias_seconds"][FORCE_BIAS:] = seconds
    for north in (POSITION, VELOCITY, ATTITUDE):
        vehicle["east_of"][north] = north + 1


def _fill_sensors(
    model: InertialModel, config: Config, system: InertialSystem, extras: list[Extra]
) -> None:
    slots, ranges = slots_of(config.sensors), slot_ranges(config.sensors)
    fill_noise(model["sensing"], [aid.noise for aid in system.aids], ranges, slots, INPUTS)
    model["has_tails"] = any(aid.noise.tails for aid in system.aids)
    bias_of = {e.slot: state for state, e in enumerate(extras, CORE_STATES) if e.slot >= 0}
    for slot, state in bias_of.items():
        model["sensing"]["rows"][slot, state] = 1.0
    for record, aid, span in zip(model["aids"], system.aids, ranges, strict=True):
        record["lever_arm"] = aid.lever_arm
        for name in MEASURED:
            record[name] = next((i for i in span if slots[i].state == name), -1)
        for north, east in PAIRS:
            if record[north] in bias_of:
                model["vehicle"]["east_of"][bias_of[record[north]]] = bias_of[record[east]]


def _fill_publishing(model: InertialModel, system: InertialSystem, extras: list[Extra]) -> None:
    """The slopes that never change. Biases go out on the IMU's own axes."""
    slopes, row = model["publishing"], publishing.HEADING + 1
    slopes[publishing.ALT, POSITION + 2] = slopes[publishing.ALT_RATE, VELOCITY + 2] = -1.0
    slopes[row : row + 6, FORCE_BIAS : RATE_BIAS + 3] = np.kron(np.eye(2), system.axes.T)
    for index, extra in enumerate(extra for extra in extras if extra.name):
        slopes[len(_STATES) + index, CORE_STATES + index] = extra.scale


def _refuse_algorithm(output: Output, place: str) -> None:
    raise ConfigError(f"{place}.algorithm", "an inertial model has no named ones. Remove it.")
