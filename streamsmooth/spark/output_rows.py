"""What workers hand back: rows of estimates, and rows that carry only a tally of readings.

Tallies travel with the estimates, and Spark sums them as observed metrics. Unlike an accumulator's,
those sums count a retried task once.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
from pyspark.sql import DataFrame, Observation
from pyspark.sql import functions as sql

from streamsmooth.engine.engine import Engine, Stats
from streamsmooth.engine.estimates import Estimates
from streamsmooth.messages.drops import REASONS

COUNTS = ("received", "used", "published", "dropped", *REASONS, "unpublished")
_TALLY = "_streamsmooth_tally"


def schema_of(*engines: Engine) -> pa.Schema:
    """A column for all that any of them publishes."""
    columns: dict[str, pa.DataType] = {}
    for engine in engines:
        kinds = dict.fromkeys(["stream", "output", *engine.family.labels], pa.string())
        kinds |= {"final": pa.bool_(), "cov": pa.list_(pa.list_(pa.float64()))}
        kinds |= {"backlog": pa.bool_()} if engine.config.time.backlog else {}
        kinds |= {"track": pa.int64()} if engine.config.association else {}
        for name in engine.columns:
            columns.setdefault(name, kinds.get(name, pa.float64()))
    return pa.schema([*columns.items(), (_TALLY, pa.list_(pa.int64()))])


def estimates_batch(estimates: Estimates, schema: pa.Schema) -> pa.RecordBatch:
    """Unknown values are null, and so are the columns of another config."""
    columns, arrays = estimates.columns(), []
    for field in schema:
        if (column := columns.get(field.name)) is None:
            arrays.append(pa.nulls(len(estimates), field.type))
        elif column.ndim == 3:
            arrays.append(_matrices(column))
        else:
            arrays.append(pa.array(column, field.type, from_pandas=True))
    return pa.record_batch(arrays, schema=schema)


def _matrices(matrices: np.ndarray) -> pa.Array:
    """(rows, n, n) as lists of lists. A row with no matrix at all is null."""
    rows, n, _ = matrices.shape
    numbers = pa.array(matrices.ravel(), from_pandas=True)
    lines = pa.ListArray.from_arrays(np.arange(rows * n + 1, dtype=np.int32) * n, numbers)
    absent = pa.array(np.isnan(matrices).all(axis=(1, 2)))
    return pa.ListArray.from_arrays(np.arange(rows + 1, dtype=np.int32) * n, lines, mask=absent)


def tally_of(stats: Stats) -> np.ndarray:
    """The numbers that COUNTS names."""
    dropped = [stats.dropped.get(reason, 0) for reason in REASONS]
    totals = [stats.received, stats.used, stats.published, sum(stats.dropped.values())]
    return np.array([*totals, *dropped, stats.unpublished])


def tally_batch(tally: Sequence[int] | np.ndarray, schema: pa.Schema) -> pa.RecordBatch:
    blanks = [pa.nulls(1, kind) for kind in schema.types[:-1]]
    return pa.record_batch([*blanks, pa.array([tally], schema.types[-1])], schema=schema)


def observed(results: DataFrame, stats: Observation | str) -> DataFrame:
    """The estimates alone, with the tallies summed into `stats`."""
    tally = sql.col(_TALLY)
    sums = [sql.coalesce(sql.sum(tally[i]), sql.lit(0)).alias(n) for i, n in enumerate(COUNTS)]
    return results.observe(stats, *sums).where(tally.isNull()).drop(_TALLY)
