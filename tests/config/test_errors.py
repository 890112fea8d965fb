"""A bad config gets one message, with the place, the cause and the fix."""

import pytest

from streamsmooth import Config, ConfigError
from streamsmooth.engine.describe import describe

GOOD = """
[model]
type = "constant_velocity"
axes = ["x"]
process_noise = 0.5

[[sensors]]
name = "båt"
measures = { x = "x" }
sd = 1.0

[[outputs]]
name = "out"
smoother = "fixed_lag"
delay = "5s"
"""
LINEAR = 'type = "linear"\nstates = ["x", "v"]\ntransition = [[1, 1], [0, 1]]\nnoise = '
KINEMATIC = 'type = "constant_velocity"\naxes = ["x"]\nprocess_noise = 0.5'
LAG = 'smoother = "fixed_lag"\ndelay = "5s"'


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"5s"', "5", 'outputs[0].delay: 5 has no unit. Write "5s" for seconds or "5 steps".'),
        ('"5s"', '"soon"', "outputs[0].delay: 'soon' is not a span"),
        ('"5s"', "5s", "not valid TOML"),
        ("sd = 1.0", "sd = 1.0\nsd = 2.0", "there twice"),
        ("sd = 1.0", "sd = .5", "a digit before the point"),
        ("sd = 1.0", "sd: 1.0", "with no colon"),
        (LAG, LAG + "\nretain = True", "in lower case"),
        ("constant_velocity", r"C:\Users\cart.py", "in place of each backslash"),
        (GOOD, "t,x\n0,1\n", "It looks like a log"),
        ("[[sensors]]", "[sensors]", "sensors: has the wrong brackets. Write [[sensors]]."),
        ("[model]", "[[model]]", "Write [model]."),
        ("sd = 1.0", 'sd = 1.0\ndelay = "5s"', "It belongs under [[outputs]]."),
        ("0.5", '0.5\nmethod = "particle"', "It belongs under [inference]."),
        ('delay = "5s"', "", "outputs[0].delay: is missing"),
        ('delay = "5s"', 'delay = "5s"\nevery = "1s"', "outputs[0].every: does not apply"),
        ("process_noise", "proces_noise", 'no such key. Did you mean "process_noise"?'),
        ("fixed_lag", "fixed-lag", 'Did you mean "fixed_lag"?'),
        ("constant_velocity", "constant_velocty", "constant_velocity"),
        ("0.5", "-0.5", "model.process_noise: -0.5 is negative"),
        ("0.5", "nan", "model.process_noise: nan cannot be used"),
        ("0.5", "[1, 2]", "model.process_noise: has the wrong size"),
        ("0.5", '"high"', "model.process_noise: this is text in quotes. Write a number or a list."),
        ("0.5", '0.5\nframe = "wgs84"', "model.axes: wgs84 needs"),
        ("0.5", "0.5\nprior = { mean = [0, 0] }", "model.prior: needs `mean`, and one of"),
        ('["x"]', '["x", "t"]', 'would have "t" twice'),
        (KINEMATIC, LINEAR + "[[1, 2], [2, 1]]", "model.noise: is not a covariance"),
        (KINEMATIC, LINEAR + "[[1, 0], [0.5, 1]]", "model.noise: is not symmetric"),
        ("{ x =", "{ height =", 'sensors[0].measures: there is no state "height"'),
        ("sd = 1.0", "", "sensors[0]: needs exactly one of `sd`"),
        ("sd = 1.0", "sd = 1.0\ngate = 3", "sensors[0].gate: must be a probability"),
        ("sd = 1.0", 'sd = 1.0\nunits = { x = "knot" }', 'Did you mean "knots"?'),
        ("sd = 1.0", 'sd = 1.0\ntime_zone = "Mars"', "sensors[0].time_zone"),
        ("sd = 1.0", 'sd = 1.0\ntopic = "a/{name}"', "sensors[0].topic: may hold {stream} once"),
        (LAG, LAG + '\ntopic = "a/+"', "outputs[0].topic: cannot publish to a wildcard"),
        (LAG, 'smoother = "intermittent"\nevery = "9s"\nspan = "5s"', "no longer than `span`"),
        (LAG, 'smoother = "fixed_point"\nduration = "5s"', "needs `at` or `marks`"),
        (LAG, LAG + '\n[time]\nidle = "0s"', "time.idle: must be above zero"),
        (LAG, LAG + "\n[limits]\nstreams = 0", "limits.streams: must be at least 1"),
    ],
)
def test_each_fault_is_named(old, new, message):
    with pytest.raises(ConfigError) as caught:
        describe(Config.from_toml(GOOD.replace(old, new), "tracker.toml"))
    assert str(caught.value).startswith("tracker.toml")
    assert message in str(caught.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_config_may_be_saved_by_any_editor(tmp_path, encoding, newline):
    path = tmp_path / "config.toml"
    path.write_text(GOOD, encoding, newline=newline)
    assert Config.load(path).to_dict() == Config.from_toml(GOOD).to_dict()


def test_a_legacy_code_page_is_refused_and_not_guessed(tmp_path):
    path = tmp_path / "config.toml"
    path.write_text(GOOD, "cp1252")
    with pytest.raises(ConfigError, match="line 8: not UTF-8"):
        Config.load(path)


def test_a_good_config_is_told_in_words():
    text = "\n".join(describe(Config.from_toml(GOOD)))
    assert "each step once, when the newest step is 5s later" in text
    assert "up to 5 s late" in text


def test_a_list_of_instants_and_a_negative_latency_are_told_in_words():
    points = 'smoother = "fixed_point"\nat = ["start", 7]\nduration = "5s"'
    config = GOOD.replace(LAG, points).replace("sd = 1.0", 'sd = 1.0\nlatency = "-2s"')
    text = "\n".join(describe(Config.from_toml(config)))
    assert "the instant start and the instant 7" in text
    assert "2s after its stamp" in text
