"""The formats of sports watches, flight recorders, ships and maps."""

import io
import json
import struct
import zipfile
from functools import reduce

import pytest

from streamsmooth.errors import StreamsmoothError
from tests.discovery.known import assert_right, lines, readings, woven

A, B = readings(0, lat=-33.4, lon=-70.6), readings(1, lat=-33.4, lon=-70.6)


def zipped(files):
    with zipfile.ZipFile(packed := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def tcx():
    points = "".join(
        f"<Trackpoint><Time>{r.at()}</Time><Position><LatitudeDegrees>{r.lat}</LatitudeDegrees>"
        f"<LongitudeDegrees>{r.lon}</LongitudeDegrees></Position>"
        f"<HeartRateBpm><Value>{100 + r.k}</Value></HeartRateBpm></Trackpoint>"
        for r in A
    )
    activity = f"<Activity><Id>{A[0].at()}</Id><Lap><Track>{points}</Track></Lap></Activity>"
    return f"<TrainingCenterDatabase><Activities>{activity}</Activities></TrainingCenterDatabase>"


def kml(placemarks):
    return f'<?xml version="1.0"?><kml xmlns:gx="g"><Document>{placemarks}</Document></kml>'


def kml_track(series):
    times = "".join(f"<when>{r.at()}</when>" for r in series)
    places = "".join(f"<gx:coord>{r.lon} {r.lat} {r.alt}</gx:coord>" for r in series)
    track = f"<gx:Track>{times}{places}</gx:Track>"
    return f"<Placemark><name>n{series[0].thing}</name>{track}</Placemark>"


def kml_point(r):
    return (
        f"<Placemark><name>{r.k}</name><TimeStamp><when>{r.at()}</when></TimeStamp>"
        f"<Point><coordinates>{r.lon},{r.lat}</coordinates></Point></Placemark>"
    )


def fit():
    def crc(total, byte):
        return reduce(lambda c, _: c >> 1 ^ 0xA001 * (c & 1), range(8), total ^ byte)

    fields = [253, 4, 0x86, 0, 4, 0x85, 1, 4, 0x85]  # the time, and two signed semicircles
    body = struct.pack("<BxBHB9B", 0x40, 0, 20, 3, *fields)
    for r in A:
        lat, lon = (round(angle / 180 * 2**31) for angle in (r.lat, r.lon))
        body += struct.pack("<BIii", 0, r.t - 631_065_600, lat, lon)
    data = struct.pack("<BBHI4s", 12, 16, 2100, len(body), b".FIT") + body
    return data + struct.pack("<H", reduce(crc, data, 0))


def igc():
    def angle(degrees, width):
        return "{:0{}}{:05}".format(int(-degrees), width, round(-degrees % 1 * 60_000))

    fixes = (f"B{r.at('%H%M%S')}{angle(r.lat, 2)}S{angle(r.lon, 3)}WA0040000410" for r in A)
    return lines("AXYZ123\nHFDTEDATE:160624,01\nHFPLTPILOT:", [*fixes, "GABCDEF"])


def ais_sentence(r):
    numbers = [(1, 6), (0, 2), (725_000_001 + r.thing, 30), (0, 12), (270, 10), (1, 1)]
    numbers += [(round(r.lon * 600_000), 28), (round(r.lat * 600_000), 27), (410, 12), (511, 9)]
    bits = "".join(f"{number % 2**width:0{width}b}" for number, width in numbers).ljust(168, "0")
    codes = (int(bits[k : k + 6], 2) for k in range(0, 168, 6))
    body = f"AIVDM,1,1,,B,{''.join(chr(c + 48 + 8 * (c > 39)) for c in codes)},0"
    return f"!{body}*{reduce(int.__xor__, body.encode()):02X}"


def geojson(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def line(series):
    geometry = {"type": "LineString", "coordinates": [[r.lon, r.lat] for r in series]}
    return {"geometry": geometry, "properties": {"coordTimes": [r.at() for r in series]}}


def point(r):
    geometry = {"type": "Point", "coordinates": [r.lon, r.lat]}
    return {"type": "Feature", "geometry": geometry, "properties": {"time": r.at(), "k": r.thing}}


LOGS = {
    "tcx": (tcx(), [A]),
    "kml tracks": (kml(kml_track(A) + kml_track(B)), [A, B]),
    "kml points": (kml("".join(map(kml_point, A))), [A]),
    "kmz": (zipped({"files/pin.png": "x", "doc.kml": kml(kml_track(A))}), [A]),
    "fit": (fit(), [A]),
    "zipped fit": (zipped({"7_ACTIVITY.fit": fit()}), [A]),
    "igc": (igc(), [A]),
    "tagged ais": (
        lines("", (f"\\s:x,c:{r.t}*00\\{ais_sentence(r)}" for r in woven(A, B))),
        [A, B],
    ),
    "ais, stamp first": (lines("", (f"{r.at()} {ais_sentence(r)}" for r in A)), [A]),
    "ais, stamp last": (lines("", (f"{ais_sentence(r)},r003,{r.t}" for r in A)), [A]),
    "geojson lines": (geojson(line(A), point(A[0]), line(B)), [A, B]),
    "geojson points": (geojson(*map(point, A + B)), [A, B]),
    "owntracks": (
        lines(
            "", (f'{r.at(later=9)}\t*   \t{{"tst":{r.t},"lat":{r.lat},"lon":{r.lon}}}' for r in A)
        ),
        [A],
    ),
}


@pytest.mark.parametrize("kind", LOGS)
def test_a_track_comes_out_whole(tmp_path, kind):
    content, expected = LOGS[kind]
    (log := tmp_path / "log").write_bytes(content.encode() if isinstance(content, str) else content)
    assert_right(log, expected)


def test_what_comes_with_a_fix_has_plain_names(read):
    assert read(tcx())[1]["heart_rate"] == 101
    report = read(LOGS["tagged ais"][0])[0]
    assert (report["speed"], report["course"]) == pytest.approx((27 * 1852 / 3600, 41))
    assert "heading" not in report


def test_damage_costs_only_the_damaged(read, caplog):
    assert len(read(fit()[:-20])) == len(A) - 2
    assert "stops short" in caplog.text
    assert read(LOGS["tagged ais"][0].replace(",B,1", ",A,1", 1))[0] == "unreadable"
    assert read(igc().replace("B090000", "B09x000"))[0] == "unreadable"


def test_a_document_too_long_to_hold_is_read_in_parts(tmp_path, read_items):
    long = readings(count=24_000, step=1)
    fixes = [{"timestamp": r.at(), "lat": r.lat, "lon": r.lon, "note": "x" * 20} for r in long]
    items = read_items(json.dumps({"user": {"name": "a", "history": fixes}, "version": 1}))
    assert max(len(item.payload["user"]["history"]) for item in items) <= 2_000
    assert [fix for item in items for fix in item.payload["user"]["history"]] == fixes
    assert_right(tmp_path / "log", [long])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (kml("").replace("<kml", '<!DOCTYPE kml [<!ENTITY a "b">]><kml'), "Remove the DOCTYPE"),
        (kml("<Folder>" * 100), "nests over 32"),
        (kml(kml_track(A).replace("<when>", "<when/><when>", 1)), "cannot be paired"),
        ('{"a":' * 500_000, "nests over 32"),
        (zipped({"doc.kml": bytes(40 << 20)}), "would unpack to 40 MB"),
        (zipped({"a.zip": zipped({"a.csv": "t,x"})}), "archive within an archive"),
        (zipped({"a.csv": "", "b.csv": ""}), 'holds "a.csv", "b.csv"'),
        (fit()[:14] + bytes([5]) * 900, "not valid FIT"),
        (b"\x89PNG\r\n\x1a\n" + bytes(range(256)) * 9, "binary file"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) else "",
)
def test_refusals_name_the_cause(read, content, message):
    with pytest.raises(StreamsmoothError, match=message):
        read(content)


def test_lines_keep_their_numbers_in_a_document_that_is_read_in_parts(read_items):
    padded = line(A[:2]) | {"note": "x" * 1_000}
    numbers = [item.payload["feature"] for item in read_items(geojson(*[padded] * 2_500))]
    assert numbers == [number for number in range(2_500) for _ in range(2)]
