"""What a feed cannot make the engine do."""

from streamsmooth import Engine, Message
from streamsmooth.native import compile_function
from tests.helpers import FILTER, LAG, line_config, run, walk

GRID = FILTER | {"grid": "1s"}


def test_a_gap_with_too_many_grid_instants_gets_none():
    engine = Engine(line_config(GRID))
    estimates = engine.push([{"t": 86_400 * day, "x": 1.0} for day in range(12)])
    assert [estimate["t"] for estimate in estimates] == [86_400 * day for day in range(12)]
    assert engine.events == {"gap_skipped": 10}  # the first gap was a jump


def test_one_message_can_be_answered_in_pieces():
    config, readings = line_config(GRID), [{"t": 50 * k, "x": 1.0} for k in range(100)]
    pieces = list(Engine(config).feed_in_pieces([Message(readings)], size=200))
    assert max(map(len, pieces)) <= 250
    assert [estimate for piece in pieces for estimate in piece.maps()] == run(config, readings)[0]


def test_the_end_of_a_stream_can_be_read_in_pieces():
    engine = Engine(line_config())
    engine.push(walk(9))
    last = engine.finish()
    assert [piece.maps() for piece in last.pieces(3)] == [last.maps()[:3], last.maps()[3:]]


def flood(engine):
    for index in range(600):
        engine.push({"stream": f"new {index}", "t": 0, "x": 0.0})
    return len(engine.stream_names)


def test_a_memory_budget_refuses_new_streams_and_serves_the_old():
    engine, drops = Engine(line_config(limits={"megabytes": 2})), []
    engine.on_drop = drops.append
    engine.push(walk(10))
    assert 100 < flood(engine) < 300
    assert {(drop.reason, drop.detail.split()[-1]) for drop in drops} == {
        ("too_many_streams", "limits.megabytes")
    }
    assert len(engine.push(walk(20)[10:])) == 10


def test_the_budget_goes_by_the_windows_that_the_first_streams_will_have():
    engine = Engine(line_config(LAG | {"delay": "10s"}, limits={"megabytes": 8}))
    for stream in range(9):
        engine.push([{"stream": str(stream), "t": k / 100, "x": 0.0} for k in range(5)])
    assert 9 < flood(engine) < 40  # 1,000 nodes each


def test_nothing_is_compiled_after_the_warm_up():
    compile_function.cache_clear()
    engine = Engine(line_config(GRID | {"punctual": True}, time={"backlog": "1d"}))
    engine.warm_up()
    compiled = compile_function.cache_info().misses
    engine.push(walk(9, 1_000) + walk(9), now=0.0)
    assert any("backlog" in estimate for estimate in engine.advance(1e6))
    engine.restore(engine.snapshot())
    assert compile_function.cache_info().misses == compiled
