import json
import time
from collections import Counter

import pytest

pytest.importorskip("pyspark", reason="the spark extra is not installed")

from streamsmooth import Config, Engine
from streamsmooth.messages.items import Message
from streamsmooth.spark import run
from tests.spark.fleet import SCHEMA, TABLES, by_stream, expected, readings

CONFIG = Config.from_dict(TABLES | {"time": {"idle": "500ms", "expire": "1s"}})


def launch(spark, folder, rows, config=CONFIG, previous=None, **trigger):
    """Add a file of rows to the input, and start a query from the checkpoint."""
    (folder / "in").mkdir(exist_ok=True)
    (folder / "in" / f"{rows[0]['offset']}.json").write_text("\n".join(map(json.dumps, rows[::-1])))
    source = spark.readStream.schema(SCHEMA).json(str(folder / "in"))
    writer = run(source, config, order="offset", previous=previous).writeStream.trigger(**trigger)
    return writer.start(str(folder / "out"), checkpointLocation=str(folder / "checkpoint"))


def streams_held(progress):
    return progress.stateOperators[0].numRowsTotal


def counts_of(progress):
    return Counter(progress.observedMetrics["streamsmooth"].asDict())


def in_order(streams):
    return {
        name: sorted(rows, key=lambda row: (row["output"], row["as_of"], row["t"], row["final"]))
        for name, rows in streams.items()
    }


def test_restarts_change_nothing_and_silence_releases_and_forgets_streams(spark, tmp_path):
    rows = readings(streams=3, steps=20)
    batches = []
    # The second launch hears one stream. The others' timeouts ran out while the query was stopped.
    for part in (rows[:32], rows[32:33]):
        query = launch(spark, tmp_path, part, once=True)
        assert query.awaitTermination(240)
        batches += query.recentProgress
        time.sleep(0.5)

    query = launch(spark, tmp_path, rows[33:], processingTime="500 milliseconds")
    give_up = time.monotonic() + 240
    try:
        while all(map(streams_held, query.recentProgress)):
            assert not query.awaitTermination(1) and time.monotonic() < give_up
    finally:
        query.stop()
    batches += query.recentProgress

    estimates, counts = expected(map(Message, rows), CONFIG)
    written = spark.read.parquet(str(tmp_path / "out")).collect()
    assert in_order(by_stream(row.asDict() for row in written)) == in_order(estimates)
    assert sum(map(counts_of, batches), Counter()) == counts
    released = [b for b in batches if not b.numInputRows and counts_of(b)["published"]]
    assert [streams_held(batch) for batch in released] == [3]  # by `idle`, before `expire`


def test_a_changed_config_carries_on_from_the_checkpoint(spark, tmp_path):
    rows = [row for row in readings(streams=2, steps=30) if row["east"] is not None][:-2]
    first = Config.from_dict(TABLES)
    refitted = Config.from_dict(TABLES | {"model": TABLES["model"] | {"process_noise": 2.0}})
    sensor = TABLES["sensors"][0] | {"measures": {"u": "east", "v": "north"}}
    renamed = Config.from_dict(
        TABLES | {"model": TABLES["model"] | {"axes": ["u", "v"]}, "sensors": [sensor]}
    )
    engine, estimates = Engine(first), []
    for part, config in enumerate((first, refitted, renamed)):
        own, previous = rows[20 * part : 20 * part + 20], refitted if config is renamed else None
        assert launch(spark, tmp_path, own, config, previous, once=True).awaitTermination(240)
        old, engine = engine, Engine(config)
        estimates += engine.take_over(old).maps() + engine.push(own)

    written = spark.read.option("mergeSchema", True).parquet(str(tmp_path / "out")).collect()
    found = in_order(by_stream(row.asDict() for row in written))
    assert found == in_order(by_stream(estimates))
    assert [e["t"] - 1.7e9 for e in found["bus1"] if e["output"] == "refined"] == list(range(25))


def test_messages_of_many_streams_may_share_a_key(spark, tmp_path):
    """One stream falls silent, and is released by the other's arrival times."""
    messages = [
        Message(
            json.dumps({"east": n}) if n != 70 else "", f"fleet/bus{n < 9 and n % 2:d}/gps", n / 8
        )
        for n in range(80)
    ]
    rows = [{"value": m.payload or None, "topic": m.topic, "at": m.now, "all": 0} for m in messages]
    (tmp_path / "in.json").write_text("\n".join(map(json.dumps, rows)))
    source = spark.readStream.schema("value string, topic string, at double, all int")
    source = source.json(str(tmp_path / "*.json"))
    estimates = run(source, CONFIG, order="at", key="all", payload="value", arrival="at")
    query = estimates.writeStream.trigger(once=True).start(format="memory", queryName="shared")
    assert query.awaitTermination(240)

    found = by_stream(row.asDict() for row in spark.table("shared").collect())
    assert found == by_stream(Engine(CONFIG).feed(messages).maps())
    assert found["bus1"][-1]["final"]
    assert counts_of(query.lastProgress)["dropped"] == 1
