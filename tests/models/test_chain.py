"""What a chain or a switching model refuses, and how it says so."""

import pytest

from streamsmooth import Config
from streamsmooth.engine.core import Core
from streamsmooth.errors import ConfigError

CHAIN = {"type": "markov", "states": ["a", "b"], "transition": [[0.9, 0.1], [0.2, 0.8]]}
LEVELS = {"type": "levels", "fields": ["y"], "mean": [0, 1], "sd": 0.5}
LAMP = {"type": "categories", "fields": ["y"], "categories": ["off", "on"]}
MODE = {"type": "constant_velocity", "process_noise": 1.0, "name": "cruise"}
SWITCHING = {"type": "switching", "axes": ["x"], "transition": CHAIN["transition"]}
TWO_MODES = SWITCHING | {"modes": [MODE, MODE | {"name": "turn"}]}
GPS = {"measures": {"x": "x"}, "sd": 1.0}


def refusal(model, sensor, output=None, **tables):
    outputs = [{"name": "out", "smoother": "fixed_interval", **(output or {})}]
    sensors = [{"name": "sensor", **sensor}]
    with pytest.raises(ConfigError) as caught:
        Core(Config.from_dict({"model": model, "sensors": sensors, "outputs": outputs, **tables}))
    return str(caught.value)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"transition": [[0.9, 0.2], [0.2, 0.8]]}, "model.transition[0]: adds up to 1.1"),
        ({"transition": [[1.1, -0.1], [0.2, 0.8]]}, "-0.1 is not a probability"),
        ({"transition": [[1.0]]}, "Give 2 rows of 2"),
        ({"transition": None}, "exactly one of `transition`"),
        ({"transition": None, "rates": [[0, 0.3], [1, -1]]}, "Make its diagonal entry -0.3"),
        ({"transition": None, "rates": [[1, -1], [1, -1]]}, "has the rate -1"),
        ({"prior": {"mean": [0, 0], "sd": 1}}, "model.prior: has the wrong size"),
        ({"axes": ["x"]}, "model.axes: does not apply"),
    ],
)
def test_a_faulty_chain(change, message):
    assert message in refusal(CHAIN | change, LEVELS)


@pytest.mark.parametrize(
    ("sensor", "message"),
    [
        (GPS, 'sensors[0].type: is missing. Add it, as in type = "levels"'),
        (LEVELS | {"type": "level"}, 'Did you mean "levels"?'),
        (LEVELS | {"sd": [0.5, 0]}, "sensors[0].sd: must be above 0"),
        (LEVELS | {"mean": [1]}, "a number for each of the 2 states"),
        (LAMP | {"confusion": [[1, 0], [1, 0]]}, 'no state ever reports "on"'),
        ({"type": "events", "rate": [0, 0]}, "allows no event at all"),
        ({"type": "events", "rate": [1, 2], "gate": 0.99}, "sensors[0].gate: does not apply"),
    ],
)
def test_a_faulty_sensor(sensor, message):
    assert message in refusal(CHAIN, sensor)


@pytest.mark.parametrize(
    ("modes", "message"),
    [
        ([MODE], "needs at least two"),
        ([MODE, MODE], '"cruise" stands twice'),
        ([MODE, MODE | {"name": None}], "model.modes[1].name: is missing"),
        ([MODE, MODE | {"type": "random_walk"}], "Give it those of the first mode"),
        ([MODE, MODE | {"prior": {"mean": [0, 0], "sd": 1}}], "Move it to [model]"),
    ],
)
def test_faulty_modes(modes, message):
    assert message in refusal(SWITCHING | {"modes": modes}, GPS)


def test_methods_and_algorithms_of_other_models():
    assert "inference.method" in refusal(CHAIN, LEVELS, inference={"method": "particle"})
    assert 'Use "gpb2" or "imm"' in refusal(TWO_MODES, GPS, inference={"method": "kalman"})
    assert 'Did you mean "viterbi"?' in refusal(CHAIN, LEVELS, {"algorithm": "viterby"})
    assert "two_filter" in refusal(TWO_MODES, GPS, {"algorithm": "rts"})
