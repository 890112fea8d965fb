"""What Spark adds to the engine's own cost, on one core of a local session.

The model is that of the replay benchmark. Spark's estimates are compared with one Engine's.

    python -m benchmarks.spark [ROWS] [LIVE_STREAMS]
"""

import os
import statistics
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as parquet
from pyspark.sql import SparkSession
from pyspark.sql.streaming.listener import StreamingQueryProgress

from benchmarks.replay import CONFIG
from streamsmooth import Config, Engine
from streamsmooth.messages.items import Table
from streamsmooth.spark import replay, run

STEPS = 200  # of each archived stream
DELAY = 100
MICRO_BATCHES = 4
SCHEMA = "t double, stream string, x double, y double"


def local_session() -> SparkSession:
    os.environ |= {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    os.environ["PYTHONWARNINGS"] = "ignore::FutureWarning"
    builder = SparkSession.builder.master("local[1]").config("spark.driver.host", "127.0.0.1")
    for key in ("ui.enabled", "ui.showConsoleProgress", "sql.streaming.noDataMicroBatches.enabled"):
        builder = builder.config(f"spark.{key}", "false")
    spark = builder.config("spark.sql.shuffle.partitions", 1).getOrCreate()
    spark.sparkContext.setLogLevel("ERROR")
    return spark


def fleet(streams: int, first: int, stop: int) -> dict[str, np.ndarray]:
    t, stream = np.divmod(np.arange(first * streams, stop * streams), streams)
    x, y = np.random.default_rng(first).normal(size=(2, len(t)))
    return {"t": 1.7e9 + t, "stream": stream.astype(str).astype(object), "x": x, "y": y}


def assert_same(folder: Path, parts: list[dict[str, np.ndarray]]) -> None:
    """Spark's files hold exactly the estimates that the engine gave in `parts`."""
    names, order = ["stream", "t", "x", "x_sd"], [("stream", "ascending"), ("t", "ascending")]
    ours = pa.table({name: np.concatenate([part[name] for part in parts]) for name in names})
    theirs = parquet.read_table(folder, columns=names)
    assert theirs.cast(ours.schema).sort_by(order).equals(ours.sort_by(order))


def archives(spark: SparkSession, config: Config, folder: Path, rows: int) -> Iterator[str]:
    log = fleet(rows // STEPS, 0, STEPS)
    parquet.write_table(pa.table(log), folder / "log.parquet")
    readings = spark.read.parquet(str(folder / "log.parquet"))
    estimates = replay(readings, config, order="t")
    for _ in range(2):  # the first run warms the JVM and the worker
        started = time.perf_counter()
        estimates.write.parquet(str(folder / "archive"), mode="overwrite")
        on_spark = time.perf_counter() - started

    engine = Engine(config)
    started = time.perf_counter()
    parts = [engine.feed([Table(log)]).columns(), engine.finish().columns()]
    alone = time.perf_counter() - started
    assert_same(folder / "archive", parts)
    yield compared("archive, Parquet to Parquet, per reading", on_spark / rows, alone / rows)


def live(spark: SparkSession, config: Config, streams: int, per_key: int) -> Iterator[str]:
    """Fill each stream's window, and then give it one reading in each micro-batch."""
    spans = [(0, DELAY), *((step, step + 1) for step in range(DELAY, DELAY + MICRO_BATCHES))]
    logs = [fleet(streams, *span) for span in spans]
    engine = Engine(config)
    parts = [engine.feed([Table(logs[0])]).columns()]
    started = time.perf_counter()
    parts += [engine.feed([Table(log)]).columns() for log in logs[1:]]
    alone = (time.perf_counter() - started) / MICRO_BATCHES

    with tempfile.TemporaryDirectory() as name:
        batches = micro_batches(spark, config, Path(name), logs, streams // per_key)
        assert_same(Path(name, "estimates"), parts)
    on_spark = statistics.median(p.durationMs["triggerExecution"] for p in batches[1:]) / 1000
    work = f"live, {per_key} to a key, per stream and micro-batch"
    yield compared(work, on_spark / streams, alone / streams)
    if per_key == 1:
        held = batches[-1].stateOperators[0].customMetrics["stateOnCurrentVersionSizeBytes"]
        held, saved = held / streams / 1e3, len(engine.snapshot()) / streams / 1e3
        yield f"| live, state per stream | {held:.1f} kB | {saved:.1f} kB | {held / saved:.0f} |"


def micro_batches(
    spark: SparkSession, config: Config, folder: Path, logs: list[dict[str, np.ndarray]], keys: int
) -> list[StreamingQueryProgress]:
    (folder / "feed").mkdir()
    for number, log in enumerate(logs):
        parquet.write_table(pa.table(log), path := folder / "feed" / f"{number}.parquet")
        os.utime(path, (time.time() - len(logs) + number,) * 2)  # Spark takes the oldest first
    source = spark.readStream.schema(SCHEMA).option("maxFilesPerTrigger", 1)
    readings = source.parquet(str(folder / "feed"))
    readings = readings.withColumn("group", readings["stream"].cast("int") % keys)
    writer = run(readings, config, order="t", key="group").writeStream
    query = writer.start(str(folder / "estimates"), checkpointLocation=str(folder / "checkpoint"))
    while len(batches := [p for p in query.recentProgress if p.numInputRows]) < len(logs):
        query.awaitTermination(2)
    query.stop()
    return batches


def compared(work: str, on_spark: float, alone: float) -> str:
    return (
        f"| {work} | {on_spark * 1e6:,.1f} µs | {alone * 1e6:,.1f} µs | {on_spark / alone:,.0f} |"
    )


def main(rows: str = "1000000", streams: str = "1000") -> None:
    spark, config = local_session(), Config.from_toml(CONFIG)
    print("| work | on Spark | Engine alone | ratio |\n| --- | --- | --- | --- |")
    with tempfile.TemporaryDirectory() as name:
        print(*archives(spark, config, Path(name), int(rows)), sep="\n")
    print(*live(spark, config, int(streams), per_key=1), sep="\n")
    print(*live(spark, config, 5 * int(streams), per_key=100), sep="\n")
    spark.stop()


if __name__ == "__main__":
    main(*sys.argv[1:])
