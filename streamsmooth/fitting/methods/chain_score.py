"""A chain's log-likelihood, and its slope in every parameter, from one pass forward and one back.

By Fisher's identity the slope is that of the log-likelihood with the path known, averaged over the
smoothed paths: expected jumps less those that the rates predict, and so on.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import msgspec
import numpy as np
from numpy.typing import NDArray

from streamsmooth.config import Config, Output
from streamsmooth.fitting.result import KeyPath
from streamsmooth.inference.finite.build import build
from streamsmooth.inference.finite.emissions import event_rates
from streamsmooth.inference.finite.weights import RELIABLE
from streamsmooth.models.chain import Categories, Events, Levels, chain_sensor, markov_chain
from streamsmooth.models.slots import slot_ranges, slots_of
from streamsmooth.native import Array, call, compile_function, jitted, location

_SWEEP = [Output(name="all", smoother="fixed_interval")]
_CHUNK = 2_048  # steps whose (n, n) terms are held at once


class Slope(NamedTuple):
    """In a key's shape. It is taken in the logarithm of all but a `mean`."""

    slope: Array
    information: Array  # roughly the curvature, if the path were known


class Score(NamedTuple):
    log_likelihood: float
    slopes: dict[KeyPath, Slope]


def score(config: Config, t: NDArray[np.int64], y: Array, firsts: NDArray[np.bool_]) -> Score:
    """For streams end to end: microseconds (rows,), values (rows, slots), where each begins."""
    nodes, smoothed = _smoothed(config, t, y, firsts)
    total = float(nodes["header"]["log_likelihood"][np.roll(firsts, -1)].sum())
    if not math.isfinite(total):
        return Score(-math.inf, {})
    return Score(total, dict(_slopes(config, nodes, smoothed)))


def _smoothed(
    config: Config, t: NDArray[np.int64], y: Array, firsts: NDArray[np.bool_]
) -> tuple[NDArray[Any], Array]:
    family = build(msgspec.structs.replace(config, outputs=_SWEEP))
    nodes, model, node = np.zeros(len(t), family.node), family.model.dtype, family.node
    nodes["header"]["t"], nodes["header"]["is_first"], nodes["values"] = t, firsts, y
    assert family.step_back
    operations = (
        compile_function(family.advance, model, node, node).address,
        compile_function(family.begin, model, node, family.marginal).address,
        compile_function(family.step_back, model, node, node, *[family.marginal] * 2).address,
    )
    smoothed = np.empty((len(t), len(family.states)))
    addresses = nodes.ctypes.data + nodes.itemsize * np.arange(len(t))
    _sweep(*operations, location(family.model), addresses, firsts, smoothed)
    return nodes, smoothed


@jitted
def _sweep(
    advance: int,
    begin: int,
    step_back: int,
    model: int,
    nodes: NDArray[np.int64],
    firsts: NDArray[np.bool_],
    out: Array,
) -> None:
    for k in range(len(nodes)):
        call(advance, model, nodes[k - 1], nodes[k])
    for k in range(len(nodes) - 1, -1, -1):
        if k + 1 == len(nodes) or firsts[k + 1]:
            call(begin, model, nodes[k], out[k].ctypes.data)
        else:
            call(
                step_back, model, nodes[k], nodes[k + 1], out[k + 1].ctypes.data, out[k].ctypes.data
            )


def _slopes(
    config: Config, nodes: NDArray[Any], smoothed: Array
) -> Iterator[tuple[KeyPath, Slope]]:
    chain, slots, values = markov_chain(config.model), slots_of(config.sensors), nodes["values"]
    sensors = [chain_sensor(sensor, chain.states, "") for sensor in config.sensors]
    moves = np.flatnonzero(nodes["seconds"])
    start, predicted = nodes["belief"][moves - 1].clip(0), nodes["predicted"][moves]
    gain = smoothed[moves] / np.where(predicted < RELIABLE, np.inf, predicted)
    if chain.continuous:
        flow = chain.matrix - np.diag(event_rates(sensors, len(chain.states)))
        pulls = _flow_slopes(flow, start, gain, nodes["seconds"][moves])
        dwelling = pulls.diagonal()
        yield ("model", "rates"), _of_counts(chain.matrix * pulls, chain.matrix * dwelling[:, None])
    else:
        dwelling = nodes["seconds"] @ smoothed
        yield ("model", "transition"), _of_rows(chain.matrix * (start.T @ gain), chain.matrix)
    for index, (sensor, span) in enumerate(zip(sensors, slot_ranges(config.sensors), strict=True)):
        own = {
            role: [i for i in span if slots[i].role == role] for role in ("value", "sd", "count")
        }
        if isinstance(sensor, Events):
            counts = np.nan_to_num(values[:, own["count"][0]]) @ smoothed
            yield ("sensors", index, "rate"), _of_counts(counts, sensor.rate * dwelling)
        elif isinstance(sensor, Categories):
            seen = values[:, own["value"], None] == np.arange(sensor.confusion.shape[1])
            counts = smoothed.T @ seen.sum(axis=1)
            yield ("sensors", index, "confusion"), _of_rows(counts, sensor.confusion)
        else:
            scales = np.abs(values[:, own["sd"]]) if own["sd"] else np.ones((len(values), 1))
            with np.errstate(divide="ignore"):
                scales = nodes["unread"][:, own["value"]] ** -0.5 if sensor.is_density else scales
            for key, slope in _of_levels(sensor, values[:, own["value"]], scales, smoothed):
                yield ("sensors", index, key), slope


def _of_counts(counts: Array, expected: Array) -> Slope:
    return Slope(counts - expected, np.abs(counts + expected) / 2)


def _of_rows(counts: Array, chances: Array) -> Slope:
    return _of_counts(counts, chances * counts.sum(axis=1, keepdims=True))


def _of_levels(
    sensor: Levels, values: Array, scales: Array, smoothed: Array
) -> Iterator[tuple[str, Slope]]:
    """`values` and `scales` are (rows, fields); a reading's sd is its scale times the sensor's."""
    is_read = (np.isfinite(values + scales) & (scales > 0))[:, None]
    sd = np.where(is_read, scales[:, None], 1.0) * sensor.sd
    shares, misfits = smoothed[:, :, None] * is_read, np.nan_to_num(values[:, None] - sensor.mean)
    misfits, tails = misfits / sd, sensor.tails
    trust = shares * (tails + 1) / (tails + misfits**2) if tails else shares
    yield "mean", Slope((trust * misfits / sd).sum(axis=0), (trust / sd**2).sum(axis=0))
    squares = (trust * misfits**2).sum(axis=0)
    slope, information = _of_counts(squares, shares.sum(axis=0))
    if sensor.is_density:
        yield "density", Slope(slope / 2, information / 2)
    else:
        yield "sd", Slope(slope, 2 * information)


def _flow_slopes(flow: Array, start: Array, gain: Array, seconds: Array) -> Array:
    """The slope of Σ log(start exp(flow seconds) gain) in each entry of `flow`. Shape (n, n).

    The diagonal is the expected time in each state. In the eigenvectors' coordinates the derivative
    of the exponential is a table of divided differences.
    """
    roots, vectors = np.linalg.eig(flow)
    if not np.linalg.cond(vectors) < 1e6:
        # The nudge parts repeated eigenvalues, whose eigenvectors do not span the space.
        nudge = 1e-7 * np.abs(flow).max() * np.sqrt(np.arange(len(flow)) / len(flow))
        roots, vectors = np.linalg.eig(flow - np.diag(nudge))
    inverse, roots = np.linalg.inv(vectors), roots - roots.real.max()
    is_slower = roots.real[:, None] >= roots.real
    slower = np.where(is_slower, roots[:, None], roots)
    gaps = np.where(is_slower, roots, roots[:, None]) - slower
    total = np.zeros(flow.shape, roots.dtype)
    for first in range(0, len(seconds), _CHUNK):
        part = slice(first, first + _CHUNK)
        before, after, dt = start[part] @ vectors, gain[part] @ inverse.T, seconds[part, None, None]
        chance = (before * np.exp(roots * dt[:, 0]) * after).sum(axis=1, keepdims=True)
        with np.errstate(all="ignore"):
            spans = np.where(gaps == 0, dt, np.expm1(gaps * dt) / gaps) * np.exp(slower * dt)
            total += np.einsum("kp,kq,kpq->pq", np.nan_to_num(before / chance), after, spans)
    slopes: Array = (inverse.T @ total @ vectors.T).real
    return slopes
