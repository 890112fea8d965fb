"""A system's numbers, written into the records that the kernels read."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from streamsmooth.inference.gaussian import wgs84
from streamsmooth.inference.gaussian.records import Dynamics, Globe, Placing, Sensing
from streamsmooth.inference.gaussian.system import System
from streamsmooth.linalg.factors import cholesky
from streamsmooth.models.sensors import Noise
from streamsmooth.models.slots import Slot

Blocks = NDArray[np.int64]  # the states of each block (blocks, size)


def fill_motion(motion: Dynamics, system: System, blocks: Blocks) -> None:
    given = system.motion
    pushes = np.pad(given.input_matrix, ((0, blocks.size - len(given.states)), (0, 0)))
    motion["micros"], motion["period"] = -1, given.period
    if given.axes:
        motion["order"], motion["axes"] = len(given.states) // given.axes, given.axes // len(blocks)
    motion["bias_seconds"], motion["bias_sd"] = system.bias_seconds[blocks], system.bias_sd[blocks]
    motion["moves"]["transition"] = np.eye(blocks.shape[1])
    for block, states in zip(motion["systems"], blocks, strict=True):
        block["matrix"] = system.padded(given.matrix)[np.ix_(states, states)]
        block["noise"] = system.padded(given.noise)[np.ix_(states, states)]
        block["input_matrix"] = pushes[states]
    matrices, noises = motion["systems"]["matrix"], motion["systems"]["noise"]
    parts = (matrices, noises, motion["bias_seconds"], motion["bias_sd"])
    each = np.hstack([part.reshape(len(blocks), -1) for part in parts])
    motion["is_twin"][1:] = (each[1:] == each[:-1]).all(axis=1)


def fill_noise(
    sensing: Sensing,
    noises: list[Noise],
    ranges: list[range],
    slots: tuple[Slot, ...],
    inputs: tuple[str, ...],
) -> None:
    """The part of a sensing record that does not depend on what the sensors measure."""
    table = sensing["slots"]
    table["is_value"] = [slot.role == "value" for slot in slots]
    table["input"] = [inputs.index(s.state or "") if s.role == "input" else -1 for s in slots]
    table["carrier"] = -1
    for record, noise, span in zip(sensing["sensors"], noises, ranges, strict=True):
        record["first"], record["stop"], record["tails"] = span.start, span.stop, noise.tails
        values = slice(span.start, span.start + len(noise.cov))
        sensing["cov"][values, values] = noise.cov
        table["turn"][values], table["is_density"][values] = noise.turns, noise.is_density
        table["carrier"][values] = np.where(noise.carriers < 0, -1, span.start + noise.carriers)
        table["carries_sd"][values] = any(slots[i].role == "sd" for i in span)


def fill_sensing(sensing: Sensing, system: System, blocks: Blocks) -> None:
    noises = [sensor.noise for sensor in system.sensors]
    fill_noise(sensing, noises, system.ranges, system.slots, system.motion.inputs)
    by_block = system.rows[:, blocks]  # (slots, blocks, size)
    homes = np.abs(by_block).sum(axis=2).argmax(axis=1)
    sensing["slots"]["block"], sensing["rows"] = homes, by_block[np.arange(len(homes)), homes]
    if system.motion.geodetic:  # these are directions already
        sensing["slots"]["turn"][[slot.state in wgs84.MEASURED for slot in system.slots]] = 0.0


def fill_placing(placing: Placing, sensing: Sensing, system: System, blocks: Blocks) -> None:
    states = system.motion.states
    placing["index"] = np.where(blocks < len(states), blocks, -1)
    placing["fields"] = sensing["slots"]["is_value"].sum()
    for slot, turn in zip(system.slots, sensing["slots"]["turn"], strict=True):
        if turn and slot.state in states:
            placing["turn"][states.index(slot.state)] = turn


def fill_prior(beliefs: NDArray[Any], system: System, blocks: Blocks, *, vague: bool) -> None:
    for belief, states in zip(beliefs, blocks, strict=True):
        if vague or system.prior is None:
            is_bias = system.bias_seconds[states] > 0
            belief["root"] = np.diag(np.where(is_bias, system.bias_sd[states], 1.0))
            belief["diffuse"] = np.count_nonzero(~is_bias)
            continue
        belief["mean"] = system.prior[0][states]
        cholesky(system.prior[1][np.ix_(states, states)], belief["root"])
        if system.motion.geodetic:
            belief["mean"][:2] = 0.0


def fill_globe(globe: Globe, system: System) -> None:
    motion = system.motion
    globe["start"] = np.radians(system.prior[0][:2]) if system.prior else np.nan
    globe["axes"], globe["order"] = motion.axes, len(motion.states) // motion.axes
    for record, span in zip(globe["slots"], system.ranges, strict=True):
        for name in wgs84.MEASURED:
            record[name] = next((i for i in span if system.slots[i].state == name), -1)
