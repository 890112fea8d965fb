"""What a reading, and a time without events, say about each of a batch of states (n, count).

The `values` and `unread` of `moment` are the reading's.
"""

import math

import numpy as np

from streamsmooth.inference.gaussian.measurement import LOG_SQRT_TAU
from streamsmooth.inference.nonlinear.densities import factor, mahalanobis, wrap_all
from streamsmooth.inference.nonlinear.packing import sensor_at, slot_at, was_read
from streamsmooth.inference.nonlinear.records import SensorTable, SystemTables
from streamsmooth.models.plugins.functions import Moment, evaluate
from streamsmooth.native import Array, floats_at, jitted, kernel


@jitted
def add_log_likelihood(tables: SystemTables, moment: Moment, states: Array, out: Array) -> None:
    """Add the log-likelihood of the reading's fields and of its events to `out` (count,)."""
    values, term = floats_at(moment.values, tables.slot_count), np.empty((1, len(out)))
    for s in range(tables.sensor_count):
        sensor = sensor_at(tables, s)
        present = fields_present(tables, sensor, moment)
        if present and sensor.log_likelihood.code:
            evaluate(sensor.log_likelihood, moment, states, term)
            for j in range(len(out)):
                if present == sensor.size or not math.isnan(term[0, j]):
                    out[j] += term[0, j]
        elif present:
            _add_noisy(tables, sensor, moment, states, present, out)
        if sensor.rate.code and values[sensor.count_slot] > 0:
            evaluate(sensor.rate, moment, states, term)
            for j in range(len(out)):
                out[j] += values[sensor.count_slot] * math.log(max(term[0, j], 0.0))


@jitted
def add_silence(
    tables: SystemTables, moment: Moment, seconds: float, states: Array, out: Array
) -> None:
    """Add the log-probability that so many seconds pass without an event."""
    rates = np.empty((1, len(out)))
    for s in range(tables.sensor_count):
        sensor = sensor_at(tables, s)
        if sensor.rate.code:
            evaluate(sensor.rate, moment, states, rates)
            for j in range(len(out)):
                out[j] -= seconds * max(rates[0, j], 0.0)


@jitted
def variance_of(tables: SystemTables, moment: Moment, index: int) -> float:
    """The noise that the config or the message gives one slot. NaN if the slot says nothing."""
    slot, count = slot_at(tables, index), tables.slot_count
    values = floats_at(moment.values, count)
    variance = float(floats_at(tables.cov, count * count)[index * count + index])
    if slot.carrier >= 0:
        variance *= values[slot.carrier] ** 2 if slot.carries_sd else values[slot.carrier]
    if slot.is_density:
        unread = floats_at(moment.unread, count)[index]
        variance = variance / unread if unread else math.nan
    return math.nan if math.isnan(values[index]) else variance


@kernel
def is_present(tables: SystemTables, moment: Moment, index: int) -> bool:
    return not math.isnan(variance_of(tables, moment, index))


@kernel
def fields_present(tables: SystemTables, sensor: SensorTable, moment: Moment) -> int:
    count = 0
    for index in range(sensor.first, sensor.first + sensor.size):
        count += is_present(tables, moment, index)
    return count if was_read(sensor, floats_at(moment.values, tables.slot_count)) else 0


@jitted
def errors_of(tables: SystemTables, sensor: SensorTable, moment: Moment, states: Array) -> Array:
    """(m, count): the reading less what each state predicts. Zero for a missing field."""
    errors = np.empty((sensor.size, states.shape[1]))
    values = floats_at(moment.values, tables.slot_count)
    evaluate(sensor.measure, moment, states, errors)
    for i in range(sensor.size):
        index, row = sensor.first + i, errors[i]
        present, value = is_present(tables, moment, index), values[index]
        for j in range(len(row)):
            row[j] = value - row[j] if present else 0.0
        wrap_all(row, slot_at(tables, index).turn)
    return errors


@jitted
def noise_of(tables: SystemTables, sensor: SensorTable, moment: Moment, states: Array) -> Array:
    """(m * m, count or 1): the noise's covariance. A missing field gets a unit variance."""
    size, slots = sensor.size, tables.slot_count
    covs = np.zeros((size * size, states.shape[1] if sensor.variance.varies else 1))
    if sensor.variance.code:
        evaluate(sensor.variance, moment, states, covs)
    stated = floats_at(tables.cov, slots * slots)
    for i in range(size):
        for k in range(size):
            a, b = sensor.first + i, sensor.first + k
            both = is_present(tables, moment, a) and is_present(tables, moment, b)
            given = variance_of(tables, moment, a) if i == k else stated[a * slots + b]
            for j in range(covs.shape[1]):
                covs[i * size + k, j] = covs[i * size + k, j] + given if both else 1.0 * (i == k)
    return covs


@kernel
def _add_noisy(
    tables: SystemTables,
    sensor: SensorTable,
    moment: Moment,
    states: Array,
    present: int,
    out: Array,
) -> None:
    spread = factor(noise_of(tables, sensor, moment, states), sensor.size, 1.0)
    misfit = mahalanobis(errors_of(tables, sensor, moment, states), spread.roots)
    constant, tails = (sensor.size - present) * LOG_SQRT_TAU, sensor.tails
    if tails:
        half = (tails + present) / 2.0
        constant += (
            math.lgamma(half) - math.lgamma(tails / 2.0) - present / 2.0 * math.log(tails / 2.0)
        )
        for j in range(len(out)):
            misfit[j] = 2.0 * half * math.log1p(misfit[j] / tails)
    volumes = spread.log_volumes
    for j in range(len(out)):
        out[j] += constant - 0.5 * misfit[j] - (volumes[j] if len(volumes) > 1 else volumes[0])
