"""Times that are split over several columns, or count from another day than Unix does."""

import pytest

from streamsmooth import StreamsmoothError
from tests.discovery.known import START, assert_right, found_in, readings

A, LEVEL = readings(step=70), ("level",)
SLOW = readings(step=600)


@pytest.mark.parametrize(
    "header, form",
    [
        ("Year,Month,Day,Time", "%Y,%m,%d,%X"),
        ("Date,Time", "%-d.%-m.%Y,%-H:%-M:%-S.000"),
        ("Date,Time", "%Y-%m-%d,%H:%M:%-S"),
        ("when", "%Y/%-m/%-d %-H:%-M:%-S"),
        ("Year,DOY,HHMMSS", "%Y,%j,%H%M%S"),
        ("Date,Hour,Minute,Second", "%Y-%m-%d,%H,%M,%S"),
        ("date,h,m,s", "%d.%m.%Y,%H,%M,%S"),
        ("Timestamp,Sec", "%Y-%m-%d %H:%M,%S"),
        ("Día,Mes,Año,Hora,Minuto,Segundo", "%d,%m,%Y,%H,%M,%S"),
        ("Rok,Měsíc,Den,Hodina,Minuta,Vteřina", "%Y,%m,%d,%H,%M,%S"),
        ("", "%Y,%m,%d,%H,%M,%S"),
    ],
)
def test_a_time_in_parts(log, header, form):
    path = log(header and f"{header},v", (f"{r.at(form)},{r.level}" for r in A))
    assert_right(path, [A], LEVEL)


def test_a_date_with_the_seconds_of_its_day(log):
    night = readings(step=70, start=START + 53_000)
    rows = (f"{r.at('%Y-%m-%d')},{r.t % 86_400},{r.level}" for r in night)
    assert_right(log("date,seconds_of_day,v", rows), [night], LEVEL)


def test_a_small_count_behind_the_day_is_no_hour(log):
    days = [r._replace(level=r.k * 7 % 11) for r in readings(step=86_400, start=START - 32_400)]
    assert_right(log("", (f"{r.at('%Y,%m,%d')},{r.level}" for r in days)), [days], LEVEL)


@pytest.mark.parametrize("header, form", [("Date,Time", "%d/%m/%Y,{}:00"), ("Date,Hour", "%F,{}")])
def test_hour_24_ends_its_day(log, header, form):
    hours = readings(step=3600)
    rows = (f"{r.at(form, -3600).format((r.t // 3600 - 1) % 24 + 1)},{r.level}" for r in hours)
    assert_right(log(f"{header},v", rows), [hours], LEVEL)


@pytest.mark.parametrize(
    "name, stamp",
    [
        ("Ticks", lambda r: (r.t + 62_135_596_800) * 10**7),
        ("written", lambda r: (r.t + 11_644_473_600) * 10**7),
        ("visit", lambda r: (r.t + 11_644_473_600) * 10**6),
        ("MJD", lambda r: r.t / 86_400 + 40_587),
        ("JD", lambda r: r.t / 86_400 + 2_440_587.5),
        ("Time", lambda r: f"/Date({r.t}000+0200)/"),
        ("Time", lambda r: r.at("%Y-%m-%d %X CEST", 7200)),
        ("Time", lambda r: r.at("%a %b %d %X PDT %Y", -25_200)),
        ("Time", lambda r: r.at("%m/%d/%Y %I:%M %p EDT", -14_400)),
    ],
)
def test_other_eras_and_named_zones(log, name, stamp):
    path = log(f"{name},v", (f"{stamp(r)},{r.level}" for r in SLOW))
    ((t, _),) = found_in(path)[1].values()
    assert t == pytest.approx([r.t for r in SLOW], rel=0, abs=1e-4)


def test_series_side_by_side_with_their_own_times_are_a_question(log):
    other = readings(1, step=600, start=START + 240)
    rows = (f"{a.at()},{a.level},{b.at()},{b.level}" for a, b in zip(SLOW, other, strict=True))
    path = log("Time A,Heat A,Time B,Heat B", rows)
    with pytest.raises(StreamsmoothError, match='--time "Time A" --values "Heat A"'):
        found_in(path)
    assert_right(path, [other], LEVEL, time=["Time B"], values=["Heat B"])


def test_parts_that_were_saved_as_decimals(log):
    rows = (f"{r.at('%Y.0,6.0,%d.0,%X')},{r.level}" for r in A)
    assert_right(log("Year,Month,Day,Time,v", rows), [A], LEVEL)


def test_readings_that_could_be_a_date_do_not_displace_the_clock(log):
    rows = (f"{r.k * 0.5},{2000 + r.k},{1 + r.k // 9},{1 + r.k % 20}" for r in A)
    assert found_in(log("elapsed,rpm,gear,load", rows))[0].sensors[0].time == "elapsed"


def test_a_minimum_is_no_minute(log):
    hours = readings(step=3600)
    rows = (f"{r.at('%F,%H')},{r.level},{r.alt}" for r in hours)
    assert_right(log("Date,Hour,Min,Max", rows), [hours], ("level", "alt"))
