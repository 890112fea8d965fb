"""The time of measurement, however it is named, split or spelt, and the order of a log."""

import json

import numpy as np
import pytest

from streamsmooth import StreamsmoothError
from tests.discovery.known import START, assert_right, found_in, readings, woven

A, LEVEL = readings(), ("level",)
AUTUMN = 1_729_987_200  # 2024-10-27 00:00 UTC, an hour before Europe's clocks go back


def test_a_burst_of_uploads_is_timed_by_the_fixes_whatever_the_names(log):
    rows = (f"{r.at(later=69 - r.t % 70)},{r.at()},{r.lat},{r.lon}" for r in A)
    assert assert_right(log("stamp_a,stamp_b,lat,lon", rows), [A]).sensors[0].time == "stamp_b"


def test_two_clocks_that_are_as_good_are_a_question(log):
    path = log("one,two,v", (f"{r.at()},{r.at(later=99_999)},{r.level}" for r in A))
    with pytest.raises(StreamsmoothError, match=r'both "one" and "two" .* Choose one with --time'):
        found_in(path)
    assert_right(path, [A], LEVEL, time=["ONE"])


def test_utc_beats_local_time(log):
    rows = (f"{r.at('%Y-%m-%d %X', 7200)},{r.t},{r.level}" for r in A)
    assert_right(log("datetime,timestamp,v", rows), [A], LEVEL)


def test_day_or_month_first_is_settled_by_a_midnight_or_else_asked(log):
    night = readings(start=1_709_423_800)  # from 2 March into the 3rd
    for form in ("%d/%m/%Y %X", "%m/%d/%Y %X"):
        assert_right(log("seen,v", (f"{r.at(form)},{r.level}" for r in night)), [night], LEVEL)
    path = log("seen,v", (f"{r.at('%d/%m/%Y %X')},{r.level}" for r in night[:15]))
    with pytest.raises(StreamsmoothError, match='--time-format "%d/%m/%Y" or "%m/%d/%Y"'):
        found_in(path)
    assert_right(path, [night[:15]], LEVEL, time_format="%d/%m/%Y")


@pytest.mark.parametrize(
    ("name", "boot"), [("time_boot_us", 9), ("micros", 1_500), ("Time [µs]", 3_000_000)]
)
def test_a_count_since_boot_takes_the_unit_in_its_name(log, name, boot):
    flight = readings(start=boot, step=0.05)
    rows = (f"{round(r.t * 1e6)},{r.level}" for r in flight)
    assert_right(log(f"{name},v", rows), [flight], LEVEL)


@pytest.mark.parametrize("boot", [30, 1_500])
def test_without_a_unit_such_a_count_is_a_question(log, boot):
    flight = readings(start=boot, step=0.05)
    path = log("timestamp,v", (f"{round(r.t * 1e6)},{r.level}" for r in flight))
    with pytest.raises(StreamsmoothError, match=r"--time-unit.* us \(0.05 s apart\)"):
        found_in(path)
    assert_right(path, [flight], LEVEL, time_unit="us")


@pytest.mark.parametrize("step", [1, 60, 600, 3_600, 86_400])
def test_seconds_are_no_question(log, step):
    for series in (readings(step=step, start=0), readings(step=step)):
        assert_right(log("time,v", (f"{r.t},{r.level}" for r in series)), [series], LEVEL)


def test_a_spreadsheets_serial_days(log):
    slow = readings(step=600)
    rows = (f"{25_569 + r.t / 86_400!r},{r.level}" for r in slow)
    assert_right(log("Time,v", rows), [slow], LEVEL)


def test_a_stamp_of_zero_is_no_time(log):
    rows = (f"{r.t * 10**6 * (r.k > 4)},{r.lat},{r.lon}" for r in A)
    assert_right(log("time_utc_usec,lat,lon", rows), [A[5:]])


def test_times_of_day_run_on_past_midnight_in_messages_too(log):
    late = readings(start=86_200)
    rows = (json.dumps({"clock": r.at("%X"), "v": r.level}) for r in late)
    assert_right(log("", rows), [late], LEVEL)


def test_a_time_that_cannot_be_read_is_not_passed_over(log):
    rows = (f"le 16 du 6 2024 {r.at('%Hh%M:%S')},{r.k * 10},{r.level}" for r in A)
    with pytest.raises(StreamsmoothError, match=r'"date" cannot be read.*--time-format'):
        found_in(path := log("date,uptime,v", rows))
    assert_right(path, [A], LEVEL, time=["date"], time_format="le %d du %m %Y %Hh%M:%S")


@pytest.mark.parametrize("step", [60, 1_800, 3_600])
@pytest.mark.parametrize("way", [1, -1])
def test_the_repeated_hour_needs_a_zone_and_then_loses_nothing(log, step, way):
    count = max(14_400 // step, 12)
    pair = [readings(k, count, step, AUTUMN - 7_200 // (1 + (step < 99))) for k in (0, 1)]

    def local(r):
        return r.at("%Y-%m-%d %X", 7_200 if r.t < AUTUMN + 3_600 else 3_600)

    rows = [f"{local(r)},{r.thing},{r.lat},{r.lon}" for r in (pair[0] + pair[1])[::way]]
    with pytest.raises(StreamsmoothError, match=r"2024-10-27 02:00 comes twice.*--time-zone"):
        found_in(path := log("time,vehicle,lat,lon", rows))
    assert_right(path, pair, time_zone="Europe/Berlin")


def test_a_log_in_order_is_not_sorted(log):
    rows = [f"{r.t},{r.thing},{r.level}" for r in readings(1) + A]
    assert not assert_right(log("t,device,v", rows), [A, readings(1)], LEVEL).time.sort


def test_a_clock_that_starts_again_is_not_sorted_into_itself(log):
    runs = readings(start=2, step=1) + readings(1, start=2, step=1)
    config, streams = found_in(log("millis,v", (f"{r.t * 1000},{r.level}" for r in runs)))
    assert streams["default"][0].tolist() == [r.t for r in runs]
    assert config.time.jump == "19.5s"


@pytest.fixture
def small_sample(monkeypatch):
    monkeypatch.setattr("streamsmooth.discovery.subsampling.SAMPLE_READINGS", 300)


@pytest.mark.usefixtures("small_sample")
@pytest.mark.parametrize("as_json", [False, True])
def test_what_only_the_rest_of_a_long_log_shows(log, as_json):
    def write(listed):
        maps = [{"t": r.t, "who": "ab"[r.thing], "v": r.level} for r in listed]
        rows = map(json.dumps, maps) if as_json else (",".join(map(str, m.values())) for m in maps)
        return log("" if as_json else "t,who,v", rows)

    one, other = readings(count=10_000), readings(1, count=1_500)
    assert not assert_right(write(one), [one], LEVEL).time.sort
    assert_right(write(one + other), [one, other], LEVEL)
    assert_right(write([*one[:7_000], *one[7_002:], *one[7_000:7_002]]), [one], LEVEL)
    holed = [r._replace(level=-9999) if r.k == 900 else r for r in one]
    assert_right(write(holed), [one[:900] + one[901:]], LEVEL)


def test_the_arrival_beats_an_uptime(log):
    rows = (f'{r.t}.0 a/b {{"time": {r.t - START + 7}, "v": {r.level}}}' for r in woven(A))
    config, streams = found_in(log("", rows))
    assert config.sensors[0].time == []
    np.testing.assert_array_equal(streams["default"][0], [r.t for r in A])


def test_a_fine_count_is_dated_by_a_coarse_clock(log):
    fast = readings(step=0.25)
    rows = (f"{r.at()},{250 * r.k + 77},{r.level}" for r in fast)
    assert_right(log("time,millis,v", rows), [fast], LEVEL)


def test_minutes_and_hours_with_fractions(log):
    lap, slow = readings(start=0, step=7.5), readings(step=1_800)
    assert_right(log("Elapsed,v", (f"{r.at('%M:%S.%f')},{r.level}" for r in lap)), [lap], LEVEL)
    rows = (f"{r.at('%Y,%j')},{r.t % 86_400 / 3_600},{r.level}" for r in slow)
    assert_right(log("Year,DOY,Hour,v", rows), [slow], LEVEL)


def test_a_temperature_named_t_is_no_time(log):
    rows = (json.dumps({"received_at": r.at(), "t": r.level}) for r in readings(step=60, count=90))
    assert_right(log("", rows), [readings(step=60, count=90)], LEVEL)
