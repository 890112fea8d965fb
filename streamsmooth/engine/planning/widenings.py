"""The sensors' `systematic` keys, checked and laid out for the kernels."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.config import Config, Sensor, Systematic
from streamsmooth.errors import ConfigError
from streamsmooth.inference.family import Family
from streamsmooth.models import checks
from streamsmooth.models.slots import sensor_slots, slot_ranges
from streamsmooth.smoothing.systematic import CODES, Widening


def widening_table(config: Config, family: Family) -> NDArray[Any]:
    """One entry for each state of each sensor that has a systematic error."""
    entries, size = [], len(family.states)
    for index, (sensor, slots) in enumerate(
        zip(config.sensors, slot_ranges(config.sensors), strict=True)
    ):
        if sensor.systematic is None:
            continue
        place = f"sensors[{index}].systematic"
        if set(sensor.measures).isdisjoint(family.states):
            raise ConfigError(place, "needs a sensor that `measures` a state. Remove it.")
        for state, error in zip(sensor.measures, _errors(sensor, slots, place), strict=True):
            if state in family.states:  # a speed or a course is published without an sd
                diagonal = family.width - size * size + family.states.index(state) * (size + 1)
                places = family.columns.index(f"{state}_sd"), diagonal
                entries.append((*places, _share(config, sensor, state), *error))
    return np.array(entries, Widening.dtype)


def _errors(sensor: Sensor, slots: range, place: str) -> Iterator[tuple[Any, ...]]:
    """For each measured field: the last four fields of its `Widening`."""
    given, count = sensor.systematic, len(sensor.measures)
    if not isinstance(given, Systematic):
        sds = checks.levels(given, count, place)
        yield from ((sd, -1, 0.0, 0.0) for sd in sds)
        return
    fields = given.field if isinstance(given.field, list) else [given.field] * count
    if len(fields) != count:
        raise ConfigError(f"{place}.field", f"must be one name, or {count}: one for each field.")
    if given.codes and given.scale is not None:
        raise ConfigError(place, "has both `scale` and `codes`. Keep one.")
    scale = checks.levels(1.0 if given.scale is None else given.scale, 1, f"{place}.scale")[0]
    own = {
        s.field: i for i, s in zip(slots, sensor_slots(sensor), strict=True) if s.role != "value"
    }
    for sd, field in zip(checks.levels(given.sd, count, f"{place}.sd"), fields, strict=True):
        sd_of_code = np.full(CODES, sd)
        for code, level in given.codes.items():
            if code not in map(str, range(CODES)):
                raise ConfigError(f"{place}.codes", f"keys must be numbers from 0 to {CODES - 1}.")
            sd_of_code[int(code)] = checks.levels(level, 1, f"{place}.codes")[0]
        yield sd, own[field], math.nan if given.codes else scale, sd_of_code


def _share(config: Config, sensor: Sensor, state: str) -> float:
    """Sensors of one state pull it by their precision; equally, if one does not state its own."""
    peers = [peer for peer in config.sensors if state in peer.measures]
    variances = np.array([_variance(peer, state) for peer in peers])
    if np.isnan(variances).any():
        return 1 / len(peers)
    precisions = 1 / variances.clip(1e-100)
    return float(precisions[peers.index(sensor)] / precisions.sum())


def _variance(sensor: Sensor, state: str) -> float:
    level: Any = sensor.cov if sensor.sd is None else sensor.sd
    while isinstance(level, list):  # twice, for a whole matrix
        level = level[list(sensor.measures).index(state)]
    if not isinstance(level, float | int):
        return math.nan
    return float(level if sensor.sd is None else level**2)
