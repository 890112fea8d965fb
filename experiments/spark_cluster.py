"""Live Spark on a standalone cluster of two workers, one of which is killed in mid-run.

Everything listens on loopback, and the state is in RocksDB. The estimates must be one Engine's.

    python -m experiments.spark_cluster
"""

import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as parquet
import pyspark
from pyspark.sql import SparkSession

from benchmarks.replay import CONFIG
from benchmarks.spark import DELAY, SCHEMA, assert_same, fleet
from streamsmooth import Config, Engine, Table
from streamsmooth.spark import run

STREAMS, STEPS, MICRO_BATCHES, PATIENCE = 200, DELAY // 2, 8, 900
ROCKSDB = "org.apache.spark.sql.execution.streaming.state.RocksDBStateStoreProvider"
SETTINGS = {
    "spark.driver.host": "127.0.0.1",
    "spark.ui.enabled": "false",
    "spark.ui.showConsoleProgress": "false",
    "spark.executor.memory": "1g",
    "spark.sql.shuffle.partitions": "4",
    "spark.sql.streaming.noDataMicroBatches.enabled": "false",
    "spark.sql.streaming.stateStore.providerClass": ROCKSDB,
}


@contextmanager
def daemon(name: str, *arguments: str) -> Iterator[Callable[[], None]]:
    """A master or a worker. Gives a function that kills it, with its executor."""
    launcher = Path(pyspark.__file__).with_name("bin") / "spark-class"
    command = [launcher, f"org.apache.spark.deploy.{name.lower()}.{name}", "--host", "127.0.0.1"]
    process = subprocess.Popen(
        [*command, "--webui-port", "0", *arguments],
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )

    def kill() -> None:
        if process.returncode is None:
            with suppress(ProcessLookupError):
                os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    try:
        yield kill
    finally:
        kill()


def wait_until(condition: Callable[[], object]) -> None:
    give_up = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < give_up, "the cluster took too long"
        time.sleep(0.2)


def start_cluster(stack: ExitStack, folder: Path) -> tuple[SparkSession, Callable[[], None]]:
    """A session with an executor on each worker, and a function that kills one worker."""
    os.environ |= {"SPARK_LOCAL_IP": "127.0.0.1", "PYSPARK_PYTHON": sys.executable}
    os.environ |= {"SPARK_LOCAL_DIRS": str(folder), "PYTHONWARNINGS": "ignore::FutureWarning"}
    os.environ["SPARK_MASTER_OPTS"] = "-Dspark.master.rest.enabled=false"
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    stack.enter_context(daemon("Master", "--port", str(port)))
    url = f"spark://127.0.0.1:{port}"
    for name in ("one", "two"):
        sizes = "--cores", "1", "--memory", "1g", "--work-dir", str(folder / name)
        kill = stack.enter_context(daemon("Worker", *sizes, url))
    spark = SparkSession.builder.master(url).config(map=SETTINGS).getOrCreate()
    stack.callback(spark.stop)
    spark.sparkContext.setLogLevel("WARN")
    wait_until(lambda: len(tasks_by_executor(spark)) == 3)
    return spark, kill


def tasks_by_executor(spark: SparkSession) -> list[int]:
    """How many tasks each executor is running. The driver is listed too."""
    tracker = spark.sparkContext._jsc.sc().statusTracker()  # PySpark has no call for this
    return [executor.numRunningTasks() for executor in tracker.getExecutorInfos()]


def main() -> None:
    config = Config.from_toml(CONFIG)
    logs = [fleet(STREAMS, k * STEPS, (k + 1) * STEPS) for k in range(MICRO_BATCHES)]
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory()))
        spark, kill_a_worker = start_cluster(stack, folder)
        (folder / "feed").mkdir()
        for number, log in enumerate(logs):
            parquet.write_table(pa.table(log), path := folder / "feed" / f"{number}.parquet")
            os.utime(path, (time.time() - len(logs) + number,) * 2)  # Spark takes the oldest first
        source = spark.readStream.schema(SCHEMA).option("maxFilesPerTrigger", 1)
        estimates = run(source.parquet(str(folder / "feed")), config, order="t")
        query = estimates.writeStream.start(
            str(folder / "estimates"), checkpointLocation=str(folder / "checkpoint")
        )

        def done() -> int:
            query.awaitTermination(0.05)  # which raises what the query died of
            return sum(bool(progress.numInputRows) for progress in query.recentProgress)

        wait_until(lambda: done() >= 3 and sum(tasks_by_executor(spark)) == 2)
        kill_a_worker()
        print(f"Killed a worker in micro-batch {done() + 1} of {MICRO_BATCHES}.")
        wait_until(lambda: done() == MICRO_BATCHES)
        assert len(tasks_by_executor(spark)) == 2, "the driver and one executor should be left"
        assert "rocksdbPutCount" in query.lastProgress.stateOperators[0].customMetrics
        query.stop()
        # Spark's reader goes by the sink's log, so it passes over the files of killed tasks.
        spark.read.parquet(str(folder / "estimates")).write.parquet(str(folder / "committed"))
        engine = Engine(config)
        assert_same(folder / "committed", [engine.feed([Table(log)]).columns() for log in logs])
        print(f"All {engine.stats.published:,} estimates equal one engine's, each written once.")


if __name__ == "__main__":
    main()
