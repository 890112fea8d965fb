"""Smoothing the means alone, with gains that are known already.

The window is the queue of two stacks that `smoothing/fixed_lag.py` keeps. The steps fall into
segments, and an estimate reaches to the end of its own segment, or into the next. So with u
gathered forward over the next segment, and o backward over its own, z = o + until_split u.
"""

from collections.abc import Callable
from functools import cache
from typing import Annotated

from streamsmooth.inference.gaussian.records import KalmanModel
from streamsmooth.inference.gaussian.sharing.gains import StepGains, make_gains_at
from streamsmooth.linalg.products import (
    affine,
    copy_vector,
    dot,
)
from streamsmooth.native import (
    Address,
    Array,
    Dtype,
    Record,
    Records,
    blank,
    copy_bytes,
    copy_record,
    floats_at,
    kernel,
    record_at,
)


class BlockMeans(Record):
    filtered: Annotated[Array, "n"]
    offset: Annotated[Array, "n"]  # of the link
    gathered: Annotated[Array, "n"]  # u


class StepMeans(Record):
    blocks: Annotated[Records[BlockMeans], "blocks"]


class Task(Record):
    gains: Address
    period: int  # how many there are. After the last comes the first again
    values: Address  # (series, steps, slots)
    series: int
    steps: int
    estimates: int  # for so many of the first steps, which are whole segments
    start: Address  # the means before the first step
    window: Address
    window_mask: int
    log_likelihoods: Address  # of each series, up to its last estimate
    out: Address  # a row for each estimate
    row_bytes: int
    mean_offset: int  # bytes into a row
    template: Address  # 0, or a row that each is a copy of, but for its means and its times
    t_offset: int
    as_of_offset: int
    t: int  # of the step before the first
    interval: int


@cache
def make_apply_gains(step_gains: Dtype, step_means: Dtype) -> Callable[..., None]:
    gains_at, means_bytes = make_gains_at(step_gains), step_means.itemsize

    @kernel
    def means_at(task: Task, step: int) -> StepMeans:
        return record_at(task.window + (step & task.window_mask) * means_bytes, step_means)

    def apply_gains(model: KalmanModel, shared: Task) -> None:
        """It leaves the window holding the last series' last steps."""
        task, slots = blank(shared), len(model.terms.value)
        copy_record(shared, task)  # so that no store can be taken to change it
        for series in range(task.series):
            state = blank(means_at(task, 0))
            copy_record(record_at(task.start, step_means), state)
            filtered = ahead = first = place = 0
            log_likelihood = 0.0
            while first < task.estimates:
                count = gains_at(task.gains, place).lag + 1
                last, place = first + count - 1, place + count - 1
                while filtered <= last + gains_at(task.gains, place).lag:
                    values = task.values + 8 * slots * (series * task.steps + filtered)
                    gains = gains_at(task.gains, ahead)
                    term = _filter(model, gains, floats_at(values, slots), state)
                    copy_record(state, means_at(task, filtered))
                    if gains.is_split:
                        _forget_gathered(state)
                    log_likelihood += term * (filtered < task.estimates)  # an overflow still shows
                    filtered, ahead = filtered + 1, 0 if ahead + 1 == task.period else ahead + 1
                back = blank(state)
                for step in range(last, first - 1, -1):
                    gains = gains_at(task.gains, place - last + step)
                    row = task.out + (series * task.estimates + step) * task.row_bytes
                    if task.template:
                        _start_row(task, step, gains.lag, row)
                    later, reaches = means_at(task, step + gains.lag), step + gains.lag > last
                    mean = floats_at(row + task.mean_offset, len(model.placing.turn))
                    _step_back(model, gains, means_at(task, step), later, reaches, back, mean)
                first, place = last + 1, 0 if place + 1 == task.period else place + 1
            floats_at(task.log_likelihoods, task.series)[series] = log_likelihood

    return apply_gains


@kernel
def _filter(model: KalmanModel, gains: StepGains, values: Array, state: StepMeans) -> float:
    """Move `state` on by one step. Returns the reading's log-likelihood."""
    innovations = blank(model.terms.value)
    for b in range(len(state.blocks)):
        means = state.blocks[b]
        predicted, offset = blank(means.filtered), blank(means.offset)
        affine(gains.blocks[b].transition, means.filtered, predicted, predicted)
        copy_vector(predicted, means.filtered)
        for i in range(len(innovations)):
            field = gains.fields[i]
            if field.is_read and model.sensing.slots[i].block == b:
                error = values[i] - dot(model.sensing.rows[i], predicted)
                for j in range(len(offset)):
                    means.filtered[j] += field.mean[j] * error
                    offset[j] += field.offset[j] * error
                for j in range(len(innovations)):
                    innovations[j] += field.innovations[j] * error
        copy_vector(offset, means.offset)
        affine(gains.blocks[b].since_split, offset, means.gathered, means.gathered)
    return gains.log_peak - 0.5 * dot(innovations, innovations)


@kernel
def _forget_gathered(state: StepMeans) -> None:
    for b in range(len(state.blocks)):
        copy_vector(blank(state.blocks[b].gathered), state.blocks[b].gathered)


@kernel
def _start_row(task: Task, step: int, lag: int, row: Address) -> None:
    copy_bytes(task.template, row, task.row_bytes)
    floats_at(row + task.t_offset, 1)[0] = (task.t + (step + 1) * task.interval) / 1e6
    floats_at(row + task.as_of_offset, 1)[0] = (task.t + (step + 1 + lag) * task.interval) / 1e6


@kernel
def _step_back(
    model: KalmanModel,
    gains: StepGains,
    own: StepMeans,
    later: StepMeans,
    reaches: bool,
    back: StepMeans,
    out: Array,
) -> None:
    """Write one step's mean, and carry o, which is `back`'s offset, to the step before."""
    for b in range(len(own.blocks)):
        block, offset = gains.blocks[b], back.blocks[b].offset
        z, mean, earlier = blank(offset), blank(offset), blank(offset)
        copy_vector(offset, z)
        if reaches:
            affine(block.until_split, later.blocks[b].gathered, z, z)
        affine(block.root, z, own.blocks[b].filtered, mean)
        for i in range(len(mean)):
            if model.placing.index[b, i] >= 0:
                out[model.placing.index[b, i]] = mean[i]
        affine(block.link_gain, offset, own.blocks[b].offset, earlier)
        copy_vector(earlier, offset)
