"""Structured Streaming. A stream's state is the snapshot of an engine that holds just that stream.

The engine's clock moves only with arrival times and with Spark's timeouts. So a micro-batch that is
merely slow is no silence, and estimates do not depend on where micro-batches are cut.
"""

import math
import uuid
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import chain

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.streaming.state import GroupState, GroupStateTimeout

from streamsmooth.config import Config
from streamsmooth.engine.engine import Engine
from streamsmooth.errors import StreamsmoothError
from streamsmooth.messages.items import Item, Tick
from streamsmooth.spark.input_rows import prepare
from streamsmooth.spark.output_rows import estimates_batch, observed, tally_batch, tally_of
from streamsmooth.spark.worker import Job, columns_of

_STATE = "snapshot binary, clock double, launch string"  # `launch`: an id, a space and a time in ms


def run(
    readings: DataFrame,
    config: Config,
    *,
    order: str | Sequence[str],
    key: str | None = None,
    payload: str | None = None,
    arrival: str | None = None,
    stats: str = "streamsmooth",
    previous: Config | None = None,
) -> DataFrame:
    """A streaming DataFrame of estimates, to be written in append mode with a checkpoint.

    The arguments are those of `replay`. `order` sorts a stream's readings within a micro-batch, and
    each micro-batch's counts appear in its progress, as the observed metrics named `stats`.

    A checkpoint that another config wrote is carried on. Give that config as `previous` if it has
    other states, so that its last estimates have columns to go in.
    """
    if not readings.isStreaming:
        raise StreamsmoothError(
            "readings: this DataFrame is not streaming. Use streamsmooth.spark.replay."
        )
    prepared = prepare(readings, config, order, key, payload, arrival)
    if previous:
        previous = prepare(readings, previous, order, key, payload, arrival).config
    job = Job.of(prepared, previous)
    _, schema = job.engine()
    results = prepared.frame.groupBy("key").applyInPandasWithState(
        partial(_advance_stream, job, prepared.order, uuid.uuid4().hex),
        outputStructType=from_arrow_schema(schema),
        stateStructType=_STATE,
        outputMode="append",
        timeoutConf=GroupStateTimeout.ProcessingTimeTimeout,
    )
    return observed(results, stats)


def _advance_stream(
    job: Job,
    order: list[str],
    launch: str,
    _key: object,
    frames: Iterable[pd.DataFrame],
    state: GroupState,
) -> Iterator[pd.DataFrame]:
    engine, schema = job.engine()
    clock, silence, batches = 0.0, None, []
    if state.exists:
        snapshot, clock, saved_by = state.get
        last_launch, _, saved_at = saved_by.partition(" ")
        if last_launch == launch:  # else the query was stopped, which is no silence
            silence = (state.getCurrentProcessingTimeMs() - int(saved_at)) / 1000
        earlier = job.earlier_engine(bytes(snapshot)) if silence is None else None
        (earlier or engine).restore(bytes(snapshot), adapt=True)
        counted = tally_of((earlier or engine).stats)
        if earlier:
            batches.append(_take_over(engine, earlier, schema))
    else:
        counted = tally_of(engine.stats)

    items: Iterable[Item] = ()
    if not state.hasTimedOut:
        # pandas gives a column another type in a chunk where it has nulls.
        chunks = [pa.Table.from_pandas(frame, preserve_index=False) for frame in frames]
        rows = pa.concat_tables(chunks, promote_options="permissive")
        columns = columns_of(rows.sort_by([(name, "ascending") for name in order]))
        items = job.items(columns)
        arrivals = columns.get("now", np.empty(0))
        if "now" not in columns:
            items = chain([Tick(clock, is_open=True)], items)
        clock = max(arrivals[~np.isnan(arrivals)].tolist(), default=clock)
    elif silence is not None:
        is_punctual = any(output.punctual for output in engine.config.outputs)
        clock = max(engine.deadline or clock, clock + silence * is_punctual)
    estimates = engine.feed([*items, Tick(clock, is_open=not state.hasTimedOut)])

    if (deadline := engine.deadline) is None:
        state.remove()
    else:
        state.update((engine.snapshot(), clock, f"{launch} {state.getCurrentProcessingTimeMs()}"))
        state.setTimeoutDuration(max(1, math.ceil(1000 * (deadline - clock))))
    tally = tally_of(engine.stats) - counted
    batches += [estimates_batch(estimates, schema), tally_batch(tally, schema)]
    yield pa.Table.from_batches(batches).to_pandas()


def _take_over(engine: Engine, earlier: Engine, schema: pa.Schema) -> pa.RecordBatch:
    """The estimates that the earlier config still owed."""
    owed = engine.take_over(earlier)
    if len(owed) and not set(earlier.family.columns) & set(schema.names):
        raise StreamsmoothError(
            f"config: the checkpoint still owes estimates of {', '.join(earlier.family.states)}, "
            "for which this config has no columns. Pass the config that wrote it as `previous`."
        )
    return estimates_batch(owed, schema)
