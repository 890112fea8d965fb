import numpy as np
import pytest

from streamsmooth import Config, Engine
from streamsmooth.errors import ConfigError
from tests.families import family_config, swell
from tests.helpers import FILTER, LAG, WHOLE, line_config, run, walk

PIN = {"name": "out", "smoother": "fixed_point", "at": "start", "duration": "9s"}


def added_variance(plain, widened, readings):
    before, after = (run(config, readings)[0] for config in (plain, widened))
    assert [e["x"] for e in after] == [e["x"] for e in before]
    return [b["x_sd"] ** 2 - a["x_sd"] ** 2 for a, b in zip(before, after, strict=True)]


@pytest.mark.parametrize("output", [FILTER, LAG, WHOLE, PIN, WHOLE | {"algorithm": "rts"}])
def test_it_widens_sd_and_cov_and_nothing_else(output):
    output = output | {"covariance": True}
    plain = run(line_config(output), walk(20))[0][-1]
    found = run(line_config(output, sensor={"systematic": 3.0}), walk(20))[0][-1]
    assert found.pop("cov") == pytest.approx(plain.pop("cov") + np.diag([9, 0]))
    assert found.pop("x_sd") == pytest.approx(np.hypot(plain.pop("x_sd"), 3))
    assert found == plain


def test_another_family_is_widened_alike():
    configs = (family_config("imm", LAG, **keys) for keys in ({}, {"systematic": 2.0}))
    assert added_variance(*configs, swell(12)) == pytest.approx([4] * 12)


@pytest.mark.parametrize(
    ("keys", "sd"),
    [
        ({"scale": 0.5}, [2, 2, 2.5, 7, 7, 50]),
        ({"codes": {"4": 0.1, "5": 1.0}}, [0.1, 0.1, 1, 7, 7, 7]),
    ],
)
def test_a_field_rates_each_reading(keys, sd):
    readings = [r | {"q": q} for r, q in zip(walk(6), [4, None, 5, -1, 0, 100], strict=True)]
    rated = line_config(sensor={"systematic": {"sd": 7.0, "field": "q", **keys}})
    assert added_variance(line_config(), rated, readings) == pytest.approx(np.square(sd))


def test_a_vague_sensor_adds_little_beside_a_sharp_one():
    def config(**keys):
        tables = line_config().to_dict()
        tables["sensors"].append({"name": "vague", "measures": {"x": "y"}, "sd": 3.0, **keys})
        return Config.from_dict(tables)

    # It has a tenth of the precision, so an offset of 10 would move the track by 1.
    readings = [r | {"y": r["x"]} for r in walk(9)]
    assert added_variance(config(), config(systematic=10.0), readings) == pytest.approx([1] * 9)


def test_sd_scale_multiplies_a_carried_noise():
    readings = [r | {"hdop": 0.25} for r in walk(12)]
    scaled = run(line_config(sensor={"sd": "hdop", "sd_scale": 4.0}), readings)[0]
    assert scaled == [pytest.approx(e) for e in run(line_config(), readings)[0]]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"systematic": -1.0}, "negative"),
        ({"systematic": {"sd": 1.0, "field": ["a", "b"]}}, "one for each field"),
        ({"systematic": {"sd": 1.0, "field": "q", "codes": {"rtk": 0.1}}}, "from 0 to 15"),
        ({"systematic": {"sd": 1.0, "field": "q", "scale": 1.0, "codes": {"4": 0.1}}}, "Keep one"),
        ({"systematic": 1.0, "measures": {}, "fields": ["x"], "matrix": [[1, 0]]}, "`measures`"),
        ({"sd_scale": 2.0}, "that a field carries"),
    ],
)
def test_what_makes_no_sense_is_refused(keys, words):
    with pytest.raises(ConfigError, match=words):
        Engine(line_config(sensor=keys))
