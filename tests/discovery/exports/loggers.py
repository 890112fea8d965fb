"""Known readings as loggers, databases and dashboards write them."""

import json

from tests.discovery.exports.register import LEVEL, SLOW, TRACK, A, B, export
from tests.discovery.known import START, lines, readings, woven

CHILE = readings(lat=-33.9, lon=-70.7)


@export([A], TRACK)
def gnss_logger():
    head = (
        "# Header Description:\n# Raw,utcTimeMillis,TimeNanos,Svid,Cn0DbHz\n#\n"
        "# Fix,Provider,LatitudeDegrees,LongitudeDegrees,AccuracyMeters,UnixTimeMillis\n#"
    )
    raw = "\n".join(f"Raw,{{0}}000,{{0}}000000000,{svid},3{svid}.5" for svid in (2, 5, 7))
    return lines(head, (f"{raw.format(r.t)}\nFix,GPS,{r.lat},{r.lon},3.8,{r.t}000" for r in A))


@export([A], TRACK)
def ardupilot():
    head = (
        "FMT, 128, 89, FMT, BBnNZ, Type,Length,Name,Format,Columns\n"
        "FMT, 130, 50, GPS, QBIHLL, TimeUS,Status,GMS,GWk,Lat,Lng\n"
        "FMT, 131, 30, BARO, Qff, TimeUS,Alt,Press"
    )
    rows = (
        f"GPS, {5_000_000 + r.k * 10**7}, 3, {r.t - 1_718_495_982}000, 2319, {r.lat}, {r.lon}\n"
        f"BARO, {5_100_000 + r.k * 10**7}, {r.alt}, {96_000 - 20 * r.k}"
        for r in A
    )
    return lines(head, rows)


@export([CHILE], TRACK)
def vbox():
    head = (
        "File created on 16/06/2024 @ 09:00\n\n[header]\nsatellites\ntime\nlatitude\nlongitude\n\n"
        "[column names]\nsats time lat long velocity\n\n[data]\n000 085950.00 +0.0 +0.0 000.0"
    )
    rows = (
        f"137 {r.at('%H%M%S.00')} {60 * r.lat:+012.5f} {-60 * r.lon:+012.5f} 050.100" for r in CHILE
    )
    return lines(head, rows)


@export([A], TRACK)
def readsb_trace():
    trace = [[r.t - START + 0.0, r.lat, r.lon, 1200, 27.1, 41.0, 0, None] for r in A]
    return json.dumps({"icao": "a1b2c3", "t": "C172", "timestamp": START, "trace": trace})


@export([A], TRACK)
def arcgis():
    features = [
        {"attributes": {"OBJECTID": r.k, "time": r.t * 1000}, "geometry": {"x": r.lon, "y": r.lat}}
        for r in A
    ]
    return json.dumps({"spatialReference": {"wkid": 4326}, "features": features})


@export([A, B], TRACK)
def digitransit():
    def line(r):
        topic = f"/hfp/v2/vp/bus/0080{r.thing}/11301{r.k // 9}/60;24/19/{73 + r.k // 20}"
        fix = {"veh": 800 + r.thing, "tst": r.at(), "lat": r.lat, "long": r.lon}
        return f"{topic} {json.dumps({'VP': fix})}"

    return lines("", map(line, woven(A, B)))


@export(SLOW[:2], LEVEL)
def thingsboard():
    series = [[{"ts": r.t * 1000, "value": str(r.level)} for r in one] for one in SLOW]
    return json.dumps({"inside": series[0], "outside": series[1]})


@export(SLOW[:1], LEVEL)
def rrdtool_fetch():
    return lines("                 heat\n", (f"{r.t}: {r.level:.10e}" for r in SLOW[0]))


@export(SLOW[:2], LEVEL)
def fhem():
    rows = woven(*SLOW[:2])
    return lines("", (f"{r.at('%Y-%m-%d_%X')} Room{r.thing} heat: {r.level}" for r in rows))


@export(SLOW[:1], ("level", "alt"))
def python_logging():
    rows = (f"{r.at('%Y-%m-%d %X,000')} INFO probe: heat={r.level} rise={r.alt}" for r in SLOW[0])
    return lines("", rows)


@export(SLOW[:1], ("level", "alt"))
def pandas_to_json():
    columns = {"time": lambda r: r.t * 1000, "heat": lambda r: r.level, "rise": lambda r: r.alt}
    return json.dumps({name: {r.k: cell(r) for r in SLOW[0]} for name, cell in columns.items()})


@export(SLOW[:1], LEVEL)
def pandas_split():
    index, data = [r.t * 1000 for r in SLOW[0]], [[r.level] for r in SLOW[0]]
    return json.dumps({"columns": ["heat"], "index": index, "data": data})


@export([A, B], TRACK)
def sondehub():
    flights = [
        {r.at(): {"datetime": r.at(), "lat": r.lat, "lon": r.lon} for r in s} for s in (A, B)
    ]
    return json.dumps({"S120": flights[0], "S121": flights[1]})


@export([A], TRACK)
def polar_flow():
    pulse = [{"dateTime": r.at(later=k), "value": 120 + r.k % 7} for r in A for k in range(3)]
    route = [{"dateTime": r.at(), "latitude": r.lat, "longitude": r.lon} for r in A]
    return json.dumps({"exercises": [{"samples": {"heartRate": pulse, "recordedRoute": route}}]})


@export([A], TRACK)
def betaflight():
    rows = (f"{r.t}000000, 12, {r.lat:.7f}, {r.lon:.7f}" for r in A)
    return lines("time (us), GPS_numSat, GPS_coord[0], GPS_coord[1]", rows)


@export(SLOW[:1], LEVEL)
def entsoe():
    form = "%d.%m.%Y %H:%M"
    rows = (f'"{r.at(form)} - {r.at(form, 600)}","{r.level}"' for r in SLOW[0])
    return lines('"MTU (UTC)","Load [MW]"', rows)
