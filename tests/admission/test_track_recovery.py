from collections import Counter

import numpy as np
import pytest

from streamsmooth import Config, Engine, smooth
from tests.families import family_config, swell
from tests.helpers import FILTER, LAG, WHOLE, line_config, run, walk

TAILS, GATE = {"tails": 4}, {"gate": 0.9999}
METRES = np.array([110_574.0, 111_320.0])  # in a degree, at the equator


def fleet(guard, output):
    model = {"type": "constant_velocity", "frame": "wgs84", "axes": ["lat", "lon"]}
    sensor = {"name": "gps", "measures": {"lat": "lat", "lon": "lon"}, "sd": 5.0, **guard}
    tables = {"model": model | {"process_noise": 1.0}, "sensors": [sensor], "outputs": [output]}
    return Config.from_dict(tables)


def drive(trouble, size, when=300, bearing=0.0, seed=0):
    """The truth and the fixes (900, 2), in metres north and east."""
    rng, push = np.random.default_rng(seed), size * np.array([np.cos(bearing), np.sin(bearing)])
    is_after = (np.arange(900) >= when)[:, None]
    velocity = np.array([10, 5]) + rng.normal(0, 0.5, (900, 2)).cumsum(axis=0)
    truth = (velocity + (trouble == "turn") * is_after * push).cumsum(axis=0)
    truth += (trouble == "jump") * is_after * push
    fixes = truth + 5 * rng.standard_t(4, (900, 2))
    wild = {"first": [0], "second": [1], "three": [0, 1, 2], "burst": range(when, when + 5)}
    fixes[list(wild.get(trouble, []))] += push
    return truth, fixes


def count_wrong(config, truth, fixes):
    found = smooth(config, np.arange(len(fixes)), fixes / METRES)
    assert (np.diff(found.t) > 0).all()
    assert len(found.t) >= (800 if config.sensors[0].gate else 900)
    errors = np.hypot(*(found.mean[:, :2] * METRES - truth[found.t.astype(int)]).T)
    return np.count_nonzero(~(errors <= 50))


@pytest.mark.parametrize("guard", [TAILS, GATE])
@pytest.mark.parametrize("output", [FILTER, LAG, LAG | {"delay": "20 steps"}, WHOLE])
@pytest.mark.parametrize("trouble", ["first", "second", "three", "burst", "jump", "turn"])
def test_the_track_is_soon_found_again(trouble, output, guard):
    """The drives are fixed, since by chance about one in a thousand has 11 or 12 wrong."""
    config, random = fleet(guard, output), np.random.default_rng(0)
    for seed, power in enumerate(np.linspace(0, 1, 5)):
        size = 10 * {"turn": 25, "jump": 2e3}.get(trouble, 5e5) ** power
        when, bearing = random.integers(10, 891), random.uniform(0, 2 * np.pi)
        assert count_wrong(config, *drive(trouble, size, when, bearing, seed)) <= 10


@pytest.mark.parametrize("guard", [TAILS, GATE])
@pytest.mark.parametrize(
    ("trouble", "size"), [("first", 5e6), ("second", 1e4), ("jump", 2e4), ("turn", 250)]
)
def test_a_delayed_output_gets_every_step_right(trouble, size, guard):
    assert count_wrong(fleet(guard, LAG), *drive(trouble, size)) == 0


def offset(readings, start, stop=np.inf, by=900):
    return [r | {"x": r["x"] + by * (start <= r["t"] < stop)} for r in readings]


def events_and_estimates(config, readings):
    engine, events = Engine(config), Counter()
    engine.on_notice = lambda event, stream: events.update([event])
    estimates = engine.push(readings) + engine.flush()
    assert engine.stats.received == len(readings)
    return events, estimates


def test_a_burst_that_ends_within_the_delay_is_not_followed():
    config = line_config(LAG | {"delay": "12s"}, sensor=TAILS)
    events, estimates = events_and_estimates(config, offset(walk(60), 20, 32, by=9_000))
    assert events == {}
    assert [e["x"] for e in estimates] == pytest.approx(range(60), abs=10)


@pytest.mark.parametrize("count", [27, 80], ids=["at the end", "midway"])
def test_a_jump_makes_two_tracks_and_one_event(count):
    config, readings = line_config(WHOLE, sensor=TAILS), offset(walk(count), 20, by=9_000)
    events, estimates = events_and_estimates(config, readings)
    apart = run(config, readings[:20])[0] + run(config, readings[20:])[0]
    assert (events, estimates) == ({"track_recovered": 1}, apart)


@pytest.mark.parametrize("output", [FILTER, LAG | {"delay": "2s"}, LAG | {"grid": "500ms"}])
def test_no_instant_goes_out_twice_or_is_missed(output):
    config = line_config(output, sensor=TAILS)
    times = [e["t"] for e in run(config, offset(walk(40), 20))[0]]
    assert times == [e["t"] for e in run(config, walk(40))[0]]


def test_a_fixed_point_that_is_yet_to_come_outlives_a_restart():
    output = {"name": "out", "smoother": "fixed_point", "at": [5, 30], "duration": "3s"}
    estimates, _ = run(line_config(output, sensor=TAILS), offset(walk(40), 20))
    finals = [(e["t"], e["x"]) for e in estimates if e["final"]]
    assert np.array(finals) == pytest.approx(np.array([(5, 5), (30, 930)]), abs=2)


@pytest.mark.parametrize("guard", [TAILS, GATE])
def test_an_instant_that_was_asked_for_is_on_the_new_track(guard):
    t, x = np.array([[r["t"], r["x"]] for r in offset(walk(60), 20, by=9_000)]).T
    found = smooth(line_config(WHOLE, sensor=guard), t, x, at=[10.5, 21.5, 40.5])
    assert found.mean[:, 0] == pytest.approx([10.5, 9_021.5, 9_040.5], abs=2)


def test_a_late_reading_among_the_suspects_is_kept():
    config, readings = line_config(LAG | {"delay": "9s"}, sensor=TAILS), offset(walk(40), 20)
    swapped = [*readings[:22], readings[23], readings[22], *readings[24:]]
    found, wanted = ([e["x"] for e in run(config, each)[0]] for each in (swapped, readings))
    assert found[20:] == pytest.approx(wanted[20:])


@pytest.mark.parametrize("guard", [TAILS, GATE])
def test_a_snapshot_in_the_midst_of_doubt_changes_nothing(guard):
    config, readings = line_config(LAG | {"delay": "8s"}, sensor=guard), offset(walk(40), 20)
    for cut in (1, 22, 24, 27, 29):
        first, second = Engine(config), Engine(config)
        estimates = first.push(readings[:cut])
        second.restore(first.snapshot())
        assert estimates + second.push(readings[cut:]) + second.flush() == run(config, readings)[0]


def with_second_sensor(state, guard):
    config = line_config(sensor=guard, model={"process_noise": 0.01}).to_dict()
    config["sensors"].append({"name": "other", "measures": {state: "y"}, "sd": 0.2, **guard})
    return Config.from_dict(config)


@pytest.mark.parametrize(("state", "guard"), [("x", TAILS), ("x", GATE), ("x_rate", TAILS)])
def test_one_faulty_sensor_of_two_does_not_take_the_stream(state, guard):
    rows = [r | {"y": (r["t"] if state == "x" else 1) + 500 * (r["t"] >= 20)} for r in walk(60)]
    events, estimates = events_and_estimates(with_second_sensor(state, guard), rows)
    assert events == {}
    assert [e["x"] for e in estimates] == pytest.approx(range(60), abs=3)


def test_a_restart_reaches_back_over_another_sensors_steps():
    rows = [row for r in offset(walk(30), 10) for row in (r, {"t": r["t"] + 0.5, "y": 1.0})]
    estimates, stats = run(with_second_sensor("x_rate", GATE), rows)
    truth = [t + 900 * (t >= 10) for t in np.arange(60) / 2]
    assert [e["x"] for e in estimates] == pytest.approx(truth, abs=2)
    assert (stats.used, stats.dropped) == (60, {})


def overtaken(guard, output, trouble):
    """Each fix comes after three later readings of a wheel. Returns the estimates' errors."""
    tables = with_second_sensor("x_rate", guard).to_dict() | {"outputs": [output]}
    tables["sensors"][0]["latency"] = "700ms"
    fixes = [r | {"t": r["t"] + 0.7} for r in offset(walk(60), *trouble)]
    rows = sorted(fixes + [{"t": k / 4, "y": 1.0} for k in range(240)], key=lambda r: r["t"])
    events, estimates = events_and_estimates(Config.from_dict(tables), rows)
    return events.total(), {e["t"]: e["x"] - e["t"] for e in estimates if e["x"] is not None}


@pytest.mark.parametrize("guard", [TAILS, GATE])
@pytest.mark.parametrize(("output", "wait"), [(FILTER, 6), (LAG | {"delay": "8s"}, 0), (WHOLE, 0)])
class TestASensorThatIsAlwaysLate:
    def test_recovers_from_a_wild_first_reading(self, guard, output, wait):
        restarts, errors = overtaken(guard, output, (0, 1))
        assert restarts == 1
        assert [errors[k / 4] for k in range(4 * wait, 240)] == pytest.approx(
            [0] * (240 - 4 * wait), abs=2
        )

    def test_follows_a_jump(self, guard, output, wait):
        restarts, errors = overtaken(guard, output, (20,))
        assert restarts == 1
        assert all(abs(error) < 2 for t, error in errors.items() if t < 20)
        assert all(abs(errors[k / 4] - 900) < 2 for k in range(4 * (20 + wait), 240))

    def test_ignores_a_spike(self, guard, output, wait):
        restarts, errors = overtaken(guard, output, (20, 21))
        assert restarts == 0
        assert max(map(abs, errors.values())) < 2


def test_a_switching_model_is_watched_too():
    config, readings = family_config("imm", LAG, **TAILS), offset(swell(40), 20, by=3_000)
    events, estimates = events_and_estimates(config, readings)
    assert events == {"track_recovered": 1}
    assert [e["x"] for e in estimates] == pytest.approx([r["x"] for r in readings], abs=2)


@pytest.mark.parametrize("family", ["imm", "unscented", "particle"])
def test_other_families_recover_from_a_wild_start(family):
    config, readings = family_config(family, LAG, **TAILS), swell(40)
    wanted, found = (run(config, each)[0] for each in (readings, offset(readings, 0, 2, by=3_000)))
    assert [e["x"] for e in found[10:]] == pytest.approx([e["x"] for e in wanted[10:]], abs=1.5)
