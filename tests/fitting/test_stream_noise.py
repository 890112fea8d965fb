import numpy as np
import pytest

from streamsmooth import Config, Engine
from streamsmooth.errors import ConfigError
from streamsmooth.fitting import fit, fit_streams
from streamsmooth.fitting.toml_editing import rewritten
from tests.fitting.simulated import moving
from tests.helpers import FILTER, LAG, line_config, run, walk

TEXT = """
[model]
type = "constant_velocity"
axes = ["x"]
process_noise = 1.0

[[sensors]]
name = "s"
measures = { x = "x" }
sd = 1.0

[[outputs]]
name = "out"
smoother = "fixed_interval"
"""
OWN = {"streams": {"b": {"process_noise": 0.01, "sd": {"s": 3.0}}}}


def own_levels(**series):
    config = Config.from_toml(TEXT)
    shared = fit(config, series)
    own = fit_streams(shared.applied_to(config), {name: {name: series[name]} for name in series})
    return Config.from_toml(rewritten(TEXT, {**shared.values, **own})).streams


def ship(process_noise, seed):
    t, _, y = moving(800, process_noise=process_noise, seed=seed)
    return t, y[:, None]


def test_a_calm_stream_gets_its_own_levels():
    streams = own_levels(**{"ferry": ship(3, 0), 'moored "1".x': ship(0.01, 1)})
    moored = streams['moored "1".x']
    assert moored.process_noise == pytest.approx(0.01, rel=0.4)
    assert moored.sd == {"s": pytest.approx(2, rel=0.1)}


def test_streams_that_are_alike_share_theirs():
    assert own_levels(**{name: ship(0.3, seed) for seed, name in enumerate("abcd")}) == {}


def test_a_stream_that_is_calm_only_for_a_time_gets_none():
    (t, calm), (_, rough) = ship(0.001, 0), ship(3, 1)
    y = np.vstack([calm[:600], calm[599] + rough[:200] - rough[0]])
    assert "late" not in own_levels(ferry=ship(3, 2), late=(t, y))


@pytest.mark.parametrize("output", [LAG, FILTER | {"grid": "1s", "punctual": True}])
def test_each_stream_runs_on_its_own_levels_through_a_restart(output):
    def of(stream, config, cut=None):
        engine, found = Engine(config), []
        for k, reading in enumerate(walk(20)):
            if k == cut:
                saved, engine = engine.snapshot(), Engine(config)
                engine.restore(saved)
            found += engine.push([reading | {"t": 3 * k, "stream": s} for s in "ab"], now=3 * k)
        return [e for e in found + engine.flush() if e["stream"] == stream]

    mixed = line_config(output, **OWN)
    other = line_config(output, model={"process_noise": 0.01}, sensor={"sd": 3.0})
    assert of("a", mixed, cut=9) == of("a", line_config(output))
    assert of("b", mixed, cut=9) == of("b", other) != of("b", line_config(output))


@pytest.mark.parametrize(
    ("table", "output", "words"),
    [
        ({"sd": {"gps": 1.0}}, LAG, "streams.b.sd"),
        ({"process_noise": -1.0}, LAG, "streams.b.process_noise"),
        ({"process_noise": 1.0}, LAG | {"algorithm": "rts"}, "algorithm"),
    ],
)
def test_what_cannot_run_is_refused(table, output, words):
    with pytest.raises(ConfigError, match=words):
        run(line_config(output, streams={"b": table}), [])
