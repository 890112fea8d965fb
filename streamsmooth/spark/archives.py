"""Archives. A task gets many whole streams, one after another, and feeds them in large batches."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, Observation
from pyspark.sql import functions as sql
from pyspark.sql.pandas.types import from_arrow_schema

from streamsmooth.config import Config
from streamsmooth.errors import StreamsmoothError
from streamsmooth.spark.input_rows import prepare
from streamsmooth.spark.output_rows import estimates_batch, observed, tally_batch, tally_of
from streamsmooth.spark.worker import Job, columns_of


def replay(
    readings: DataFrame,
    config: Config,
    *,
    order: str | Sequence[str],
    key: str | None = None,
    payload: str | None = None,
    arrival: str | None = None,
    stats: Observation | None = None,
) -> DataFrame:
    """The estimates that `streamsmooth replay` gives for these readings, taken in this `order`.

    Each row is a log row, or with `payload` a message. `key` names a column that keeps each stream
    together, where its name cannot be seen, and `arrival` one with the time of arrival. `stats`
    receives the counts of readings once the result has been computed.
    """
    if readings.isStreaming:
        raise StreamsmoothError(
            "readings: this DataFrame is streaming. Use streamsmooth.spark.run."
        )
    prepared = prepare(readings, config, order, key, payload, arrival)
    job = Job.of(prepared)
    _, schema = job.engine()
    in_order = (
        prepared.frame.withColumn("row", sql.monotonically_increasing_id())
        .repartition("key")
        .sortWithinPartitions("key", *prepared.order, "row")
        .drop(*prepared.order, "row")
    )
    results = in_order.mapInArrow(partial(_replay_task, job), from_arrow_schema(schema))
    return observed(results, stats or Observation())


def _replay_task(job: Job, batches: Iterable[pa.RecordBatch]) -> Iterator[pa.RecordBatch]:
    engine, schema = job.engine()
    most_keys = max(1, engine.config.limits.streams // 2)
    for batch in _with_breaks(batches, most_keys):
        if batch is not None:
            yield estimates_batch(engine.feed(job.items(columns_of(batch))), schema)
        else:
            yield estimates_batch(engine.finish(), schema)
            yield tally_batch(tally_of(engine.stats), schema)
            engine.reset()


def _with_breaks(
    batches: Iterable[pa.RecordBatch], most_keys: int
) -> Iterator[pa.RecordBatch | None]:
    """The same rows, with None wherever all streams so far are complete and can be let go.

    Rows with arrival times get a break after every key, since each key's clock starts anew.
    """
    previous = None
    for batch in filter(len, batches):
        keys = batch["key"].to_numpy(zero_copy_only=False)
        starts = np.flatnonzero(keys != np.append(np.array([previous], object), keys[:-1]))
        breaks = starts[:: 1 if "now" in batch.schema.names else most_keys].tolist()
        for first, stop in pairwise([0, *breaks]):
            if stop > first:
                yield batch.slice(first, stop - first)
            yield None
        yield batch.slice(breaks[-1] if breaks else 0)
        previous = keys[-1]
    yield None
