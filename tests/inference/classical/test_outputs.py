"""The named algorithms as outputs. The default is held to brute force elsewhere."""

import numpy as np
import pytest

from streamsmooth import Config, ConfigError, Engine
from streamsmooth.inference.classical import outputs
from tests.helpers import line_config, run, walk

INTERVAL = ["rts", "chow", "de_jong", "koopman", "whittle", "two_filter"]
OUTPUTS = [
    *({"smoother": "fixed_interval", "algorithm": name} for name in INTERVAL),
    {"smoother": "fixed_lag", "delay": "6s", "algorithm": "classical"},
    {"smoother": "fixed_point", "at": [0, 10, 12.5], "duration": "20s", "algorithm": "classical"},
    {"smoother": "intermittent", "every": "4 steps", "span": "11 steps", "algorithm": "classical"},
]
PRIOR = {"prior": {"mean": [0, 0], "sd": 10.0}}


def named(outputs, **keys):
    return [{"name": f"o{i}", **output, **keys} for i, output in enumerate(outputs)]


def assert_as_default(make_config, outputs, messages):
    plain = [{key: v for key, v in output.items() if key != "algorithm"} for output in outputs]
    got, wanted = (run(make_config(given), messages)[0] for given in (outputs, plain))
    assert {row["output"] for row in got} == {output["name"] for output in outputs}
    for row, expected in zip(got, wanted, strict=True):
        assert row == pytest.approx(expected, abs=1e-6)


def untidy(count):
    """Uneven times, pairs at one time, and readings that come a little late."""
    random = np.random.default_rng(3)
    times = np.round(random.exponential(1.0, count).cumsum() * 2) / 2
    messages = [{"t": t - times[0], "x": t + random.normal()} for t in times]
    for k in range(5, count - 2, 9):
        messages[k], messages[k + 2] = messages[k + 2], messages[k]
    return messages


@pytest.mark.parametrize("model", [{}, PRIOR], ids=["diffuse", "prior"])
def test_each_recursion_gives_the_posterior_by_itself(model, caplog):
    assert_as_default(lambda o: line_config(o, model=model), named(OUTPUTS), untidy(200))
    assert "loses" not in caplog.text


def test_grids_and_residuals(caplog):
    outputs = [*named(OUTPUTS[5:7], grid="700ms"), {"name": "r", **OUTPUTS[6], "residuals": True}]
    assert_as_default(line_config, outputs, untidy(60))
    assert "loses" not in caplog.text


def test_on_the_globe_with_heavy_tails(caplog):
    def config(outputs):
        model = {"axes": ["lat", "lon"], "frame": "wgs84"}
        sensor = {"measures": {"lat": "lat", "lon": "lon"}, "sd": 5.0, "tails": 4}
        return line_config(outputs, model=model, sensor=sensor)

    noise = np.random.default_rng(0).standard_t(3, (40, 2)) * 4e-5
    fixes = [{"t": k, "lat": 80 + a, "lon": 179.9 + k * 5e-3 + b} for k, (a, b) in enumerate(noise)]
    assert_as_default(config, named(OUTPUTS), fixes)
    assert "loses" not in caplog.text


def test_the_lag_recursion_runs_for_a_while_between_anchors(monkeypatch):
    anchors, start = [], outputs.Held.start
    monkeypatch.setattr(outputs.Held, "start", lambda *a: anchors.append(1) or start(*a))
    run(line_config(named(OUTPUTS[6:7]), model=PRIOR), walk(300))
    assert 3 < len(anchors) < 60


def test_digits_lost_to_a_vague_prior_are_replaced_and_reported(caplog):
    messages = [*walk(20), *walk(20, start=604_800.0)]
    model = {"prior": {"mean": [0, 0], "sd": 1e7}}
    assert_as_default(lambda o: line_config(o, model=model), named(OUTPUTS), messages)
    assert caplog.text.count('"de_jong" loses too many digits') == 1


def linear(transition, noise, algorithm, **model):
    return Config.from_dict(
        {
            "model": {
                "type": "linear",
                "states": ["a", "b"],
                "transition": transition,
                "noise": np.diag(noise),
                **model,
            },
            "sensors": [{"name": "s", "fields": ["y"], "matrix": [[1, 1]], "sd": 1.0}],
            "outputs": [{"name": "o", "smoother": "fixed_interval", "algorithm": algorithm}],
        }
    )


def on_line(algorithm, smoother="fixed_interval", **keys):
    return line_config({"name": "o", "smoother": smoother, "algorithm": algorithm}, **keys)


KNOWN = {"mean": [0, 0], "sd": [1.0, 0.0]}


@pytest.mark.parametrize(
    ("config", "reason"),
    [
        (on_line("whittle", sensor={"sd": 0.0}), "a sensor here is exact"),
        (on_line("two_filter", model={"prior": KNOWN}), "prior's covariance"),
        (linear([[1, 1], [0, 0]], [1, 1], "whittle"), "model.transition, which is singular"),
        (linear([[1, 1], [0, 0.5]], [1, 0], "rts"), "no noise and dies away"),
        (linear([[1, 1], [0, 1]], [1, 0], "chow", prior=KNOWN), "known from the start"),
        (linear([[1.1, 0], [0, 1]], [1, 1], "koopman"), "unstable"),
        (on_line("dejong"), 'Did you mean "de_jong"'),
        (on_line("rts", "filter"), "for fixed_interval, not for filter"),
    ],
)
def test_refusals_name_the_default(config, reason):
    with pytest.raises(ConfigError, match=reason) as refusal:
        Engine(config)
    assert refusal.value.place == "outputs[0].algorithm"
    assert "Remove `algorithm` to get the default" in str(refusal.value)
