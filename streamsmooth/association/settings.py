"""The [association] table, checked and put in numbers."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import chdtri

from streamsmooth.config import Association, Config
from streamsmooth.config.spans import Reach, parse_span
from streamsmooth.errors import ConfigError
from streamsmooth.inference.family import Family
from streamsmooth.models import checks
from streamsmooth.models.slots import slot_ranges, slots_of
from streamsmooth.native import Array, Integers


class Timing(NamedTuple):
    """What the outputs and [time] ask of a scene."""

    delay: Reach  # the longest
    lateness: Reach
    jump: Reach | None  # its steps are typical intervals
    any_order: bool  # nothing is published before the end, so scans can be sorted then


@dataclass(frozen=True)
class Settings:
    confirm: int
    lost: Reach
    join: Reach
    gates: Array  # (sensors,) probabilities
    limits: Array  # (sensors, slots + 1): the squared distance at the gate, by number of fields
    start_variances: Array  # (states,) of what a first detection leaves open; NaN for the rest
    sensor_of_slot: Integers  # (slots,)
    score_slots: Integers  # (sensors,), -1 where a sensor names no score
    most_detections: int
    most_tracks: int
    timing: Timing


def settings_of(config: Config, family: Family, timing: Timing) -> Settings:
    table = config.association or Association()
    _check_fit(config, family)
    if table.confirm < 1:
        raise ConfigError("association.confirm", "must be at least 1. A usual choice is 3.")
    if not 0 < table.gate < 1:
        raise ConfigError("association.gate", "must be a probability, such as 0.999.")
    span = parse_span(table.lost, "association.lost")
    if span.length == 0:
        raise ConfigError("association.lost", 'must be above zero, such as "5 steps".')
    lost = Reach.only(span)
    join = lost.union(timing.delay)
    if table.join is not None:
        join = Reach.only(parse_span(table.join, "association.join"))
    slots, ranges = slots_of(config.sensors), slot_ranges(config.sensors)
    gates = np.array([sensor.gate or table.gate for sensor in config.sensors])
    scores = [next((i for i in span if slots[i].role == "score"), -1) for span in ranges]
    return Settings(
        confirm=table.confirm,
        lost=lost,
        join=join,
        gates=gates,
        limits=squared_limit(gates[:, None], np.arange(len(slots) + 1)),
        start_variances=_start_variances(config, table, family.states),
        sensor_of_slot=np.repeat(np.arange(len(ranges)), [len(span) for span in ranges]),
        score_slots=np.array(scores),
        most_detections=config.limits.detections,
        most_tracks=config.limits.tracks,
        timing=timing,
    )


def squared_limit(gate: Array, fields: Integers) -> Array:
    """The sum of squared innovations that so many fields stay below with probability `gate`."""
    return np.asarray(chdtri(np.maximum(fields, 1), 1 - gate))


def _check_fit(config: Config, family: Family) -> None:
    is_gaussian = family.compose and "beliefs" in (family.node.names or ())
    if not is_gaussian or config.model.type == "inertial":
        problem = "needs a linear model, or the extended, iterated or unscented filter."
        raise ConfigError("association", problem)
    if not family.continuous and config.model.period is None:
        raise ConfigError("association", "needs a model that knows time. Add model.period.")


def _start_variances(config: Config, table: Association, states: tuple[str, ...]) -> Array:
    variances, place = np.full(len(states), np.nan), "association.rate_sd"
    rates = [i for i, state in enumerate(states) if state.endswith("_rate")]
    if not rates:
        if config.model.type == "linear" and config.model.prior is None:
            rates = _unread_states(config, states)
        if not rates:
            return variances
    if table.rate_sd is None and config.model.prior is not None:
        return variances
    given = checks.required(table.rate_sd, place, "rate_sd = 10.0 for targets as fast as that")
    variances[rates] = checks.levels(given, len(rates), place) ** 2
    if config.model.type == "constant_acceleration":
        # What the process noise builds up in the time that it takes to build up such a rate.
        density = checks.levels(config.model.process_noise, len(rates), "model.process_noise")
        variances[-len(rates) :] = np.cbrt(3 * variances[rates] * density**2)
    return variances


def _unread_states(config: Config, states: tuple[str, ...]) -> list[int]:
    """In a model of matrices, these play the part of the rates."""
    is_read = np.array([any(name in s.measures for s in config.sensors) for name in states])
    for sensor in config.sensors:
        if sensor.matrix:
            is_read |= np.any(sensor.matrix, axis=0)
    return np.flatnonzero(~is_read).tolist()
