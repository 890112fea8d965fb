"""Whatever changes, and whenever, each reading is counted and each step gets one estimate."""

from collections import Counter

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from streamsmooth import Engine
from tests.engine.test_recordings import OUTPUTS, RULES, device
from tests.helpers import WHOLE, line_config

POINTS = [{"smoother": "fixed_point", "at": at, "duration": "30s"} for at in (1e6 + 50, 1e6 + 90.5)]


@st.composite
def configs(draw):
    """The output "steps" is always there, and `backlog` gives it what comes too late."""
    delay = draw(st.sampled_from(["0s", "2s", "20s", "5 steps"]))
    steps = draw(st.sampled_from([{"smoother": "fixed_lag", "delay": delay}, OUTPUTS[6], WHOLE]))
    others = draw(st.dictionaries(st.sampled_from("ab"), st.sampled_from(OUTPUTS + POINTS)))
    outputs = [output | {"name": name} for name, output in (others | {"steps": steps}).items()]
    axis, sensor = draw(st.sampled_from("xxxz")), draw(st.sampled_from("ssst"))
    return line_config(
        draw(st.permutations(outputs)),
        model={"axes": [axis], "process_noise": draw(st.sampled_from([0.5, 2.0]))},
        sensor={"name": sensor, "topic": "in/{stream}", "measures": {axis: "x"}},
        time={key: span for key, span in RULES.items() if key == "backlog" or draw(st.booleans())},
    )


@settings(max_examples=30)
@given(st.lists(configs(), min_size=2, max_size=5), st.integers(0, 2**32))
def test_no_change_loses_a_step_or_publishes_one_twice(configs, seed):
    random, used = np.random.default_rng(seed), set()
    feed = sorted([m for name in "ab" for m in device(name, random)], key=lambda m: m.now)
    cuts = [0, *sorted(random.integers(len(feed), size=len(configs) - 1)), len(feed)]

    def watch(trace, _):
        is_used = trace.outcome == "used"
        used.update(zip(trace.stream[is_used], trace.t[is_used].tolist(), strict=True))

    engine, estimates = Engine(configs[0]), []
    for config, first, stop in zip(configs, cuts, cuts[1:], strict=False):
        old, engine = engine, Engine(config)
        engine.watch(watch)
        estimates += engine.take_over(old).maps() + engine.feed(feed[first:stop]).maps()
    estimates += engine.flush()
    finals = Counter(
        (e["stream"], e["t"]) for e in estimates if e["output"] == "steps" and e["final"]
    )
    assert finals.keys() == used
    assert finals.total() <= engine.stats.used  # two readings may share a stamp
    assert (engine.stats.received, engine.stats.published) == (len(feed), len(estimates))
