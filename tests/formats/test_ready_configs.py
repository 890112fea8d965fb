"""Each config in examples/ and replay_data/ does on its log what its comments promise."""

from pathlib import Path

import pytest

from streamsmooth import Config, Engine
from streamsmooth.formats import read_log

ROOT = Path(__file__).parents[2]


def replay(log):
    config = Config.load((ROOT / log).with_suffix(".toml"))
    engine = Engine(config)
    estimates = engine.feed(read_log(ROOT / log, config)).maps() + engine.finish().maps()
    dropped = {reason: count for reason, count in engine.stats.dropped.items() if count}
    return estimates, (engine.stats.used, dropped)


def test_owntracks_rides_north_at_18_km_h_and_minus_one_is_no_speed():
    estimates, counts = replay("examples/owntracks.log")
    assert counts == (8, {"empty": 1})
    assert {estimate["stream"] for estimate in estimates} == {"ann"}
    assert [estimate["north_rate"] for estimate in estimates] == pytest.approx([5] * 8, abs=0.7)


def test_gpsd_drives_east_at_12_m_s():
    estimates, counts = replay("examples/gpsd.log")
    assert counts == (8, {"empty": 1, "duplicate": 1})
    assert (estimates[0]["stream"], estimates[0]["t"]) == ("van", 1709377780)
    assert estimates[4]["east_rate"] == pytest.approx(12, abs=0.5)


def test_zigbee2mqtt_goes_by_arrival():
    estimates, counts = replay("examples/zigbee2mqtt.log")
    assert counts == (8, {"empty": 1})
    room = [estimate for estimate in estimates if estimate["stream"] == "Back Room"]
    assert [estimate["t"] for estimate in room] == [1700000000.25 + 300 * i for i in range(4)]
    assert room[1]["temperature"] == pytest.approx(20.5 + 0.2 * 0.07 / 0.11)


def test_tasmota_stamps_are_local_time():
    estimates, counts = replay("examples/tasmota.log")
    assert counts == (6, {})
    assert (estimates[0]["stream"], estimates[0]["t"]) == ("shed", 1709374187)  # 10:09:47 UTC
    assert estimates[0]["temperature"] == pytest.approx(7.8, abs=0.1)


def test_the_nile_matches_statsmodels():
    estimates, counts = replay("replay_data/nile.csv")
    assert counts == (100, {})
    first = estimates[0]
    assert (first["t"], first["level"], first["level_sd"] ** 2) == pytest.approx(
        (1871, 1111.6683, 4032.1579)
    )


def test_water_flow_has_every_hour_through_gaps_and_the_change_of_clocks():
    estimates, counts = replay("replay_data/water-flow.csv")
    assert counts == (1268, {})
    times = [estimate["t"] for estimate in estimates]
    assert times == [1647770400 + 3600 * hour for hour in range(1379)]
