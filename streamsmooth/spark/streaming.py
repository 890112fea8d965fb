"""Structured Streaming. A stream's state is the snapshot of an engine that holds just that stream.

The engine's clock moves only with arrival times and with Spark's timeouts. So a micro-batch that is
merely slow is no silence, and estimates do not depend on where micro-batches are cut.
"""

import math
import uuid
from collections.abc import Iterable, Iterator, Sequence
from functools import partial

import numpy as np
import pandas as pd
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import from_arrow_schema
from pyspark.sql.streaming.state import GroupState, GroupStateTimeout

from streamsmooth.config import Config
from streamsmooth.errors import StreamsmoothError
from streamsmooth.messages.items import Item, Tick
from streamsmooth.spark.input_rows import prepare
from streamsmooth.spark.output_rows import estimates_batch, observed, tally_batch, tally_of
from streamsmooth.spark.worker import Job, columns_of

_STATE = "snapshot binary, clock double, launch string"


def run(
    readings: DataFrame,
    config: Config,
    *,
    order: str | Sequence[str],
    key: str | None = None,
    payload: str | None = None,
    arrival: str | None = None,
    stats: str = "streamsmooth",
) -> DataFrame:
    """A streaming DataFrame of estimates, to be written in append mode with a checkpoint.

    The arguments are those of `replay`. `order` sorts a stream's readings within a micro-batch, and
    each micro-batch's counts appear in its progress, as the observed metrics named `stats`.
    """
    if not readings.isStreaming:
        raise StreamsmoothError(
            "readings: this DataFrame is not streaming. Use streamsmooth.spark.replay."
        )
    prepared = prepare(readings, config, order, key, payload, arrival)
    job = Job.of(prepared)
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
    clock, last_launch = 0.0, launch
    if state.exists:
        snapshot, clock, last_launch = state.get
        engine.restore(bytes(snapshot))
    counted = tally_of(engine.stats)

    items: Iterable[Item] = ()
    if not state.hasTimedOut:
        # pandas gives a column another type in a chunk where it has nulls.
        chunks = [pa.Table.from_pandas(frame, preserve_index=False) for frame in frames]
        rows = pa.concat_tables(chunks, promote_options="permissive")
        columns = columns_of(rows.sort_by([(name, "ascending") for name in order]))
        items = job.items(columns)
        arrivals = columns.get("now", np.empty(0))
        clock = max(arrivals[~np.isnan(arrivals)].tolist(), default=clock)
    elif last_launch == launch:  # time while the query was stopped is no silence: wait once more
        clock = engine.deadline or clock
    estimates = engine.feed([*items, Tick(clock)])

    if (deadline := engine.deadline) is None:
        state.remove()
    else:
        state.update((engine.snapshot(), clock, launch))
        state.setTimeoutDuration(max(1, math.ceil(1000 * (deadline - clock))))
    tally = tally_of(engine.stats) - counted
    batches = [estimates_batch(estimates, schema), tally_batch(tally, schema)]
    yield pa.Table.from_batches(batches).to_pandas()
