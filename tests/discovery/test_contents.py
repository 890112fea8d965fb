"""The streams, the position and the values that mean no reading."""

import json

import numpy as np
import pytest

from streamsmooth import StreamsmoothError
from tests.discovery.known import assert_right, found_in, readings, woven

A, B, C = readings(0), readings(1), readings(2)
LEVEL = ("level",)


def test_a_name_in_several_topic_levels(log):
    topics = ["barn/heat/state", "barn/damp/state", "loft/heat/state"]
    rows = (f"{r.t}.0 {topics[r.thing]} {r.level}" for r in woven(A, B, C))
    config = assert_right(path := log("", rows), [A, B, C], LEVEL)
    assert config.outputs[0].topic == "refined/{stream}"
    assert list(found_in(path)[1]) == ["barn:heat", "barn:damp", "loft:heat"]


def test_a_name_in_the_topic_and_in_the_message(log):
    rows = (
        f"{r.t}.0 hub{r.thing // 2}/up {json.dumps({'meta': {'node': r.thing % 2}, 'v': r.level})}"
        for r in woven(A, B, C)
    )
    assert_right(log("", rows), [A, B, C], LEVEL)


def test_ships_in_convoy_are_kept_apart(log):
    astern = [r._replace(lat=r.lat + 2e-4, thing=1, t=r.t + 5) for r in A]
    rows = (f"{r.t},{7 + r.thing},{r.lat},{r.lon}" for r in woven(A, astern))
    assert_right(log("t,mmsi,lat,lon", rows), [A, astern])


def test_a_state_that_follows_from_the_value_is_no_stream(log):
    noise = np.random.default_rng(0).normal(size=300).round(2).tolist()
    series = [r._replace(level=z) for r, z in zip(readings(count=300), noise, strict=True)]
    rows = (
        f"{r.t},{r.level},{['low', 'fair', 'high'][(r.level > -0.4) + (r.level > 0.4)]}"
        for r in series
    )
    assert_right(log("t,v,band", rows), [series], LEVEL)


def test_the_user_chooses_the_stream_and_the_values(log):
    rows = [f"{r.t},1.{r.thing}0,{r.alt},{r.level},{r.lat},{r.lon}" for r in A + B]
    path = log("t,rig,Height (m),heat,p,q", rows)
    assert_right(path, [A, B], LEVEL, stream=["rig"], values=["heat"])
    assert_right(path, [A, B], stream=["rig"], values=["lat=p", "lon=q"])
    assert list(found_in(path, stream=["rig"], values=["height"])[1]) == ["1.00", "1.10"]
    assert list(found_in(path, stream=["none"])[1]) == ["default"]
    with pytest.raises(
        StreamsmoothError, match=r'--values: there is no field "haet". Did you mean'
    ):
        found_in(path, values=["haet"])


@pytest.mark.parametrize("header", ["t,lat,long", "t,Lat Accel,Long Accel", "t,lat (g),long (g)"])
def test_a_lateral_acceleration_is_no_latitude(log, header):
    swaying = [r._replace(alt=np.sin(r.k / 3) / 2, level=np.cos(r.k / 5) / 3) for r in A]
    rows = (f"{r.t},{r.alt},{r.level}" for r in swaying)
    assert_right(log(header, rows), [swaying], ("alt", "level"))


def test_a_place_that_hops_between_gateways_is_no_track(log):
    rows = (f"{r.t},{50 + r.k % 3 / 50},{8 + r.k % 3 / 30},{r.level}" for r in A)
    assert_right(log("t,lat,lon,heat", rows), [A], LEVEL)


def test_two_positions_are_a_question(log):
    rows = (f"{a.t},{a.lat},{a.lon},{b.lat},{b.lon}" for a, b in zip(A, B, strict=True))
    path = log("t,bow_lat,bow_lon,tow_lat,tow_lon", rows)
    with pytest.raises(
        StreamsmoothError, match=r'"bow_lat,bow_lon" and "tow_lat,tow_lon".*--values'
    ):
        found_in(path)
    assert_right(path, [B], values=["tow_lat", "tow_lon"])


def test_whole_numbers_that_fit_two_units_are_a_question(log):
    path = log("t,lat,lon", (f"{r.t},{r.lat * 1e7:.0f},{r.lon * 1e7:.0f}" for r in A))
    assert_right(path, [A])
    near = readings(lat=47.3, lon=8.5)
    path = log("t,lat,lon", (f"{r.t},{r.lat * 1e6:.0f},{r.lon * 1e6:.0f}" for r in near))
    with pytest.raises(StreamsmoothError, match=r'"1e-6 degrees" \(47.3000.*--position-unit'):
        found_in(path)
    assert_right(path, [near], position_unit="1e-6 degrees")


@pytest.mark.parametrize("void", ["0,0", "91,181", "-999,-999", "90,0"])
def test_what_stands_for_no_fix_is_unknown(log, void):
    rows = (f"{r.t},{void if r.k // 8 == 1 else f'{r.lat},{r.lon}'}" for r in A)
    sensor = assert_right(log("t,lat,lon", rows), [A[:8] + A[16:]]).sensors[0]
    assert list(sensor.unknown.values()) == [float(code) for code in void.split(",")]


def test_a_track_over_the_equator_keeps_its_zero(log):
    crossing = [r._replace(lat=(r.k - 20) / 1000) for r in A]
    assert_right(log("t,lat,lon", (f"{r.t},{r.lat},{r.lon}" for r in crossing)), [crossing])


@pytest.mark.parametrize(("name", "good", "bad"), [("valid", "true", "false"), ("fix_type", 3, 1)])
def test_a_fix_that_its_flag_disowns_is_passed_over(log, name, good, bad):
    rows = (
        f"{r.t},{A[max(r.k, 6)].lat},{A[max(r.k, 6)].lon},{bad if r.k < 6 else good}" for r in A
    )
    assert_right(log(f"t,lat,lon,{name}", rows), [A[6:]])


@pytest.mark.parametrize("code", [-127, 85, -9999, 999.9, 65535, 9.96921e36])
def test_a_loggers_error_code_is_unknown(log, code):
    rows = (f"{r.t},{code if r.k % 9 == 4 else r.level}" for r in A)
    config = assert_right(log("t,temp", rows), [[r for r in A if r.k % 9 != 4]], LEVEL)
    assert config.sensors[0].unknown == {"temp": code}


@pytest.mark.parametrize(("name", "level"), [("power", 0), ("depth", -127), ("temp", 85)])
def test_a_true_reading_that_equals_a_code_stays(log, name, level):
    shift = 1500 if name == "power" else level - 18
    series = [r._replace(level=level if r.k > 30 else round(r.level + shift, 2)) for r in A]
    assert_right(log(f"t,{name}", (f"{r.t},{r.level}" for r in series)), [series], LEVEL)


@pytest.mark.parametrize(
    "header",
    [
        "",
        "model,m,m\npart,nose,tail\naxis,x,x",
        ",Nose,Tail\ntime,x,x",
        "time,x,x",
        '"TOA5","hut","CR6","17"\n"TIMESTAMP","A","B"\n"TS","Deg C","m"\n"","Avg","Smp"',
    ],
)
def test_every_measured_column_is_found_under_any_header(log, header):
    rows = (f"{r.at()},{r.level},{r.alt}" for r in A)
    assert_right(log(header, rows), [A], ("level", "alt"))


def test_counters_and_ids_are_not_tracked(log):
    rows = (f"{r.k},{r.t},{900 + 3 * r.k},{r.k % 256 + 7},{r.level},{r.k // 3}" for r in A)
    assert_right(log(",t,entry_id,n,heat,f_cnt", rows), [A], LEVEL)


def test_json_within_a_tables_cell(log):
    rows = (f'{r.t},"{{""p"": {{""lat"": {r.lat}, ""lon"": {r.lon}}}}}"' for r in A)
    assert_right(log("t,payload", rows), [A])


def test_rows_that_are_lists_take_the_names_beside_them(log):
    series = {"columns": ["lon", "time", "lat"], "values": [[r.lon, r.at(), r.lat] for r in A]}
    assert_right(log("", [json.dumps({"results": [{"series": [series]}]})]), [A])
    assert_right(log("", [json.dumps([[r.t, r.level] for r in A])]), [A], LEVEL)


def test_things_that_are_keys_of_a_map(log):
    def snapshot(*fleet):
        cars = {f"car{r.thing}": {"lat": r.lat, "lon": r.lon} for r in fleet}
        return json.dumps({"now": fleet[0].t, "cars": cars})

    assert_right(log("", map(snapshot, A, B, C)), [A, B, C])


def test_a_number_in_the_first_column_may_be_a_name(log):
    assert_right(log("", (f"{r.thing + 1},{r.at()},{r.lat},{r.lon}" for r in A + B)), [A, B])


def test_series_that_follow_one_another_are_kept_apart(log):
    later = [r._replace(t=r.t + 86_400) for r in B]
    rows = (f"{'ab'[r.thing]},{r.t},{r.level}" for r in A + later)
    assert_right(log("Tier,t,v", rows), [A, later], LEVEL)


def test_a_column_named_stream_can_be_ruled_out(log):
    path = log("t,stream,v", (f"{r.t},{r.k % 2},{r.level}" for r in A))
    assert_right(path, [A], LEVEL, stream=["none"])


def test_a_latitude_beyond_the_pole_is_a_question(log):
    with pytest.raises(StreamsmoothError, match=r'swapped, give --values "lat=lon","lon=lat"'):
        found_in(log("t,lat,lon", (f"{r.t},{r.lon + 92},{r.lat}" for r in A)))


@pytest.mark.parametrize("code", [-3000, 998])
def test_a_devices_own_code_is_unknown(log, code):
    path = log("t,v", (f"{r.t},{r.level if r.k % 9 else code}" for r in A))
    config = assert_right(path, [[r for r in A if r.k % 9]], LEVEL)
    assert config.sensors[0].unknown == {"v": code}


@pytest.mark.parametrize("idle", [0, 1])
def test_a_machine_at_rest_gives_true_readings(log, idle):
    power = [r._replace(level=2000 + r.level if r.k % 9 else idle) for r in A]
    assert_right(log("t,watts", (f"{r.t},{r.level}" for r in power)), [power], LEVEL)


@pytest.mark.parametrize("count", [40, 25_000], ids=["short", "read in parts"])
def test_lists_that_are_gathered_in_a_map(log, count):
    fleet = [readings(0, 40, 1), readings(1, count, 1), readings(2, count, 1)]
    lists = [[{"t": r.t, "lat": r.lat, "lon": r.lon} for r in one] for one in fleet]
    document = {"fleet": "north", "ant": lists[0], "bee": lists[1], "cat": lists[2]}
    assert_right(log(json.dumps(document), []), fleet)


def test_lists_of_pairs_keep_their_own_times(log):
    later = [r._replace(t=r.t + 4) for r in B]
    rooms = {name: [[r.t, r.level] for r in one] for name, one in (("loft", A), ("barn", later))}
    assert_right(log(json.dumps({"data": rooms}), []), [A, later], LEVEL)


def test_segments_are_one_track(log):
    parts = [[{"t": r.t, "lat": r.lat, "lon": r.lon} for r in part] for part in (A[:20], A[20:])]
    assert_right(log(json.dumps({"segments": parts}), []), [A])


@pytest.mark.parametrize("between", [" home/room{} ", "\thome/room{}\t", " - probe{} - "])
def test_what_stands_between_a_stamp_and_its_map_names_the_stream(log, between):
    rows = (
        r.at("%Y-%m-%d %X") + between.format(r.thing) + json.dumps({"v": r.level})
        for r in woven(A, B)
    )
    assert_right(log("", rows), [A, B], LEVEL)


def test_tracks_without_names_are_kept_apart(log):
    point = '<trkpt lat="{0.lat}" lon="{0.lon}"><time>{1}</time></trkpt>'
    tracks = ("".join(point.format(r, r.at()) for r in one) for one in (A, B))
    rows = [*(f"<trk><trkseg>{points}</trkseg></trk>" for points in tracks), "</gpx>"]
    assert_right(log("<gpx>", rows), [A, B])
