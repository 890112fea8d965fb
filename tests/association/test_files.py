"""MOTChallenge files, `init` on scans, and tracks on their way out."""

import json

import numpy as np
import pytest

from experiments.simulated_scenes import PROCESS_NOISE, SD, crossing
from streamsmooth import Config, Engine, Message, StreamsmoothError, infer_config
from streamsmooth.drafting.tracklets import tracklets_in
from streamsmooth.export import OutputFile
from streamsmooth.formats import read_log
from streamsmooth.service.encoding import Encoder
from tests.association.feeds import LAG, config, messages_of, scans_of, target

AXES = ["x", "y", "w", "h"]
BOXES = config(
    model={"type": "constant_velocity", "axes": AXES, "process_noise": 0.05},
    sensors=[{"name": "camera", "measures": dict(zip(AXES, AXES, strict=True)), "sd": 1.0}],
)


@pytest.mark.parametrize("separator", [",", ", ", " "])
def test_mot_detections_in_any_order_become_mot_tracks(tmp_path, separator):
    frames = [7, 8, 9, 1, 2, 3, 6]
    lines = [f"{t},-1,{4 * t},20,30,60.5,0.9,-1,-1,-1".replace(",", separator) for t in frames]
    (tmp_path / "det.txt").write_text("\n".join([*lines, "7,-1,,20,30,60,0.9,-1,-1,-1"]))
    engine = Engine(BOXES)
    output = OutputFile(tmp_path / "out.txt", None, BOXES, engine)
    with output.open() as write:
        write(output.encode(engine.feed(read_log(tmp_path / "det.txt", BOXES))))
        write(output.encode(engine.finish()))
    expected = [f"{t},1,{4 * t}.00,20.00,30.00,60.50,1,-1,-1,-1" for t in range(1, 10)]
    assert (tmp_path / "out.txt").read_text().splitlines() == expected
    assert engine.stats.dropped == {"unreadable": 1}

    [table] = read_log(tmp_path / "out.txt")
    assert [table.columns[key][0] for key in ("t", "track", *AXES)] == [1, 1, 19, 50.25, 30, 60.5]


def test_mot_text_is_refused_for_what_it_cannot_hold():
    with pytest.raises(StreamsmoothError, match="MOTChallenge text needs"):
        OutputFile(None, "mot", config(), Engine(config()))


def test_init_recognises_scans_and_finds_their_noise():
    scans = messages_of(crossing(seed=3, false_alarms=20))
    nested = [{"t": s[0]["t"], "plots": [{"x": d["x"], "y": d["y"]} for d in s]} for s in scans]
    drafted = Config.from_toml(infer_config([Message(json.dumps(scan)) for scan in nested]).text)
    assert drafted.sensors[0].sd == pytest.approx(SD, rel=0.15)
    assert PROCESS_NOISE / 2 < drafted.model.process_noise < 2 * PROCESS_NOISE
    engine = Engine(drafted)
    estimates = engine.feed(map(Message, nested)).maps() + engine.flush()
    assert 20 <= len({estimate["track"] for estimate in estimates}) <= 22


@pytest.mark.parametrize("speed", [0.0, 0.3, 10.0])
@pytest.mark.parametrize("rows", [2, 5, 20])
def test_one_target_with_a_coarse_clock_is_no_scene(speed, rows):
    steps = np.arange(1_000)
    places = speed * steps[:, None] + np.random.default_rng(0).normal(size=(1_000, 2))
    assert not tracklets_in((steps // rows).astype(float), places).are_scans


def test_each_track_has_its_own_topic_or_shares_a_batch():
    own = LAG | {"topic": "cam/{stream}/{track}"}
    shared = LAG | {"name": "all", "topic": "cam/{stream}", "batch": True}
    engine = Engine(config(own, shared))
    scans = scans_of(target(range(7)), target(range(7), y=50.0, seed=1))
    messages = Encoder(engine).messages(engine.feed(map(Message, scans)))
    found = {message.topic: json.loads(message.payload) for message in messages}
    assert [found[f"cam/default/{n}"]["track"] for n in (1, 2)] == [1, 2]
    assert [estimate["track"] for estimate in found["cam/default"]] == [1, 2]
