from functools import reduce
from operator import xor

import pytest

NEW_YEAR = 1704067200  # 2024-01-01T00:00:00Z
PLACE = "4807.038,N,01131.000,W"


def log(*bodies):
    return "".join(f"${body}*{reduce(xor, body.encode()):02X}\r\n" for body in bodies)


def gga(clock, quality=1):
    return f"GPGGA,{clock},{PLACE},{quality},08,0.9,545.4,M,46.9,M,,"


def rmc(clock, day, status="A"):
    return f"GNRMC,{clock},{status},{PLACE},10.0,84.4,{day},,,A"


def test_the_sentences_of_one_instant_make_one_reading(read):
    satellites = "GPGSV,1,1,01,07,79,048,42"
    errors = "GNGST,000001.50,1.0,2.5,2.4,126,0.98,1.0,3.1"
    (fix,) = read(log(rmc("000001.50", "010124"), gga("000001.50"), satellites, errors))
    assert fix == pytest.approx(
        {
            **{"t": NEW_YEAR + 1.5, "lat": 48.1173, "lon": -11.5166666667, "alt": 545.4},
            **{"speed": 18520 / 3600, "course": 84.4, "hdop": 0.9, "satellites": 8, "quality": 1},
            **{"lat_sd": 0.98, "lon_sd": 1.0, "alt_sd": 3.1},
        },
        rel=0,
        abs=1e-9,
    )


@pytest.mark.parametrize("dated", range(3))
def test_the_date_is_carried_both_ways_across_midnight(read, dated):
    clocks = ["235959", "000000", "000001"]
    bodies = [gga(clock) for clock in clocks]
    bodies.insert(dated + 1, rmc(clocks[dated], "010124" if dated else "311223"))
    assert [fix["t"] - NEW_YEAR for fix in read(log(*bodies))] == [-1, 0, 1]


def test_epochs_without_a_fix_are_counted_and_their_date_is_not_believed(read):
    cold = ["GPRMC,,V,,,,,,,,,,N", "GPGGA,,,,,,0,00,99.99,,,,,,"] * 2
    searching = [gga("235946", quality=0), rmc("235946", "050180", status="V")]
    *skipped, first, _ = read(log(*cold, *searching, gga("000005", 7), rmc("000006", "010124")))
    assert skipped == ["no_fix"] * 3
    assert first["t"] == NEW_YEAR + 5


def test_damaged_sentences_are_counted(read):
    wrong = log(gga("000002")).replace("4807", "4907")
    cut = log(gga("000003"))[:30] + "\n"
    nonsense = log(gga("000004").replace("4807.038", "north"), gga("256199"))
    found = read("# a remark\n" + wrong + cut + nonsense + log(rmc("000005", "010124")))
    assert [type(one) for one in found] == [str] * 4 + [dict]


def test_a_date_sentence_with_missing_or_absurd_fields_stops_nothing(read):
    broken = ["GPZDA,000001", f"GPZDA,000001,01,01,{10**30},00,00"]
    found = read(log(*broken, gga("000002"), "GPZDA,000002,01,01,2024,00,00"))
    assert found[-1]["t"] == NEW_YEAR + 2


def test_a_receiver_without_checksums_or_dates(read, caplog):
    assert [fix["t"] for fix in read(f"${gga('000001')}\n${gga('000002')}\n")] == [1, 2]
    assert "counts from midnight" in caplog.text


def test_sentences_among_binary_data_and_a_loggers_columns(read):
    sentence = log(rmc("000001", "010124")).strip().encode()
    (fix,) = read(b"NMEA,\xb5b\x01\xff" + sentence + b",1704067201000\n")
    assert fix["t"] == NEW_YEAR + 1


@pytest.mark.parametrize("place", range(4))
def test_a_date_sentence_may_have_a_time_of_its_own(read, place):
    bodies = [gga("235959.00"), f"GPGLL,{PLACE},235959.00,A", gga("000000.00")]
    bodies.insert(place, "GPZDA,000000.35,01,01,2024,00,00")
    assert [fix["t"] - NEW_YEAR for fix in read(log(*bodies))] == [-1, 0]


def test_a_date_from_another_clock_is_not_believed(read):
    found = read(log(rmc("000001", "010124"), "ZCZDA,130001,31,12,2023,00,00", gga("000002")))
    assert [fix["t"] - NEW_YEAR for fix in found] == [1, 2]


def test_the_date_from_before_a_fix_is_not_believed(read):
    cold = [gga("000001", quality=0), "GPZDA,000001,06,01,1980,00,00"]
    found = read(log(*cold, gga("000002"), rmc("000003", "010124")))
    assert found[1]["t"] == NEW_YEAR + 2


@pytest.mark.parametrize("timeless", [f"GPGLL,{PLACE}", "GPGST,,,,,,,,", "GPZDA,,,,,,"])
def test_a_sentence_without_a_time_does_not_split_its_instant(read, timeless):
    whole = read(log(gga("000001"), rmc("000001", "010124")))
    assert read(log(gga("000001"), timeless, rmc("000001", "010124"))) == whole


def test_positions_that_have_no_time_are_each_counted(read):
    found = read(log(gga("000001", quality=0), *[f"GPGLL,{PLACE}"] * 2))
    assert found == ["no_fix", "no_time", "no_time"]


@pytest.mark.parametrize(
    ("velocity", "expected"),
    [
        ("84.4,T,,M,10.0,N,18.52,K,A", (84.4, 18.52 / 3.6)),
        ("84.4,T,,M,,N,18.52,K", (84.4, 18.52 / 3.6)),
        ("84.4,86.0,10.0,18.52", (84.4, 18.52 / 3.6)),  # the old form, without units
        ("0.00,T,,M,0.000,N,0.000,K,N", (None, None)),
    ],
)
def test_the_forms_of_a_velocity_sentence(read, velocity, expected):
    (fix,) = read(log(gga("000001"), f"GPVTG,{velocity}"))
    assert (fix.get("course"), fix.get("speed")) == pytest.approx(expected)


def test_a_field_that_is_not_used_cannot_spoil_a_fix(read):
    assert read(log(gga("000001") + "TSTR")) == read(log(gga("000001")))


def test_whole_minutes_need_no_decimal_point(read):
    (fix,) = read(log(gga("000001").replace(PLACE, "4830,S,01115,E")))
    assert (fix["lat"], fix["lon"]) == (-48.5, 11.25)
