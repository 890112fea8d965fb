"""More exports: those of trackers, receivers and databases."""

import json

from tests.discovery.exports.register import LEVEL, SLOW, TRACK, A, B, as_lines, export
from tests.discovery.known import START, lines, readings, woven

STAMP = "%Y-%m-%d %H:%M:%S"


@export([A], TRACK)
def google_takeout():
    records = [
        {"latitudeE7": round(r.lat * 1e7), "longitudeE7": round(r.lon * 1e7), "timestamp": r.at()}
        | {"activity": [{"timestamp": r.at(later=-4), "activity": [{"type": "STILL"}]}]}
        for r in A
    ]
    return json.dumps({"locations": records}, indent=1)


@export([A, B], TRACK)
def aisstream():
    def report(r):
        fix = {"Latitude": r.lat, "Longitude": r.lon, "Timestamp": r.t % 60}
        about = {"MMSI": 211_000_000 + r.thing, "time_utc": r.at(f"{STAMP}.000000004 +0000 UTC")}
        return {"MetaData": about, "Message": {"PositionReport": fix}}

    return as_lines(map(report, woven(A, B)))


@export([A, B], TRACK)
def dump1090():
    def craft(r):
        return {"hex": f"3c64{r.thing}a", "lat": r.lat, "lon": r.lon, "seen_pos": 1.5, "seen": 0.1}

    return as_lines(
        {"now": a.t + 1.5, "aircraft": [craft(b), {"hex": "4b1805", "seen": 9}, craft(a)]}
        for a, b in zip(A, B, strict=True)
    )


@export([A, B], TRACK)
def opensky():
    def state(r):
        return [f"3c64{r.thing}a", "TST1    ", "Nowhere", r.t, r.t + 2, r.lon, r.lat, *[None] * 10]

    return as_lines(
        {"time": a.t + 4, "states": [state(a), state(b)]} for a, b in zip(A, B, strict=True)
    )


@export([A], TRACK)
def traccar():
    return lines(
        "id,deviceId,serverTime,deviceTime,fixTime,valid,latitude,longitude",
        (
            f"{7 * r.k},3,{r.at(STAMP, 99 - r.t % 90)},{r.at(STAMP, r.k % 2)},{r.at(STAMP)},true,"
            f"{r.lat},{r.lon}"
            for r in A
        ),
    )


@export([A], TRACK)
def teltonika():
    reports = ({"ts": r.t * 1000, "latlng": f"{r.lat},{r.lon}", "66": 12_000 + r.k % 7} for r in A)
    return as_lines({"state": {"reported": report}} for report in reports)


@export([A], TRACK)
def rtklib():
    return lines(
        "% program   : RTKPOST\n%\n"
        "%  GPST          latitude(deg) longitude(deg)  height(m)   Q  ns",
        (f"2319 {r.t - 1_718_495_982:10.3f} {r.lat:14} {r.lon:14} {r.alt:10}   5   9" for r in A),
    )


@export([readings(start=41, step=0.02)], LEVEL)
def px4_ulog2csv():
    flight = readings(start=41, step=0.02)
    rows = (f"{round(r.t * 1e6)},{round(r.t * 1e6) - 300},61,{r.level}" for r in flight)
    return lines("timestamp,timestamp_sample,device_id,temperature", rows)


@export([A, B[1:]], LEVEL)
def home_assistant():
    rows = (f"sensor.t{r.thing},{'unavailable' if r is B[0] else r.level},{r.at()}" for r in A + B)
    return lines("entity_id,state,last_changed", rows)


@export([A, B], LEVEL)
def esphome():
    return lines("", (f"{r.t}.0 node{r.thing}/sensor/heat/state {r.level}" for r in woven(A, B)))


@export(SLOW[:1], LEVEL)
def the_things_stack():
    def uplink(r):
        heard = {"rssi": -99 - r.k % 5, "timestamp": (r.t - START) * 10**6 % 2**32}
        heard["location"] = {"latitude": 50.1 + r.k % 2 / 20, "longitude": 8.2}
        message = {"f_cnt": r.k, "decoded_payload": {"moisture": r.level}, "rx_metadata": [heard]}
        return {"received_at": r.at(), "uplink_message": message}

    return as_lines(map(uplink, SLOW[0]))


@export([A, B], LEVEL)
def influx_annotated_csv():
    def table(series, header, row):
        annotations = "#group,false,false,false,false,true\n#default,_result,,,,"
        return lines(f"{annotations}\n,result,table,{header}", (f",,0,{row(r)}" for r in series))

    first = table(A, "_time,_value,_field", lambda r: f"{r.at()},{r.level},heat")
    return first + "\n" + table(B, "_field,_value,_time", lambda r: f"damp,{r.level},{r.at()}")


@export(SLOW[:1], LEVEL)
def campbell_toa5():
    return lines(
        '"TOA5","hut","CR6","17","Std.9","CPU:a.CR6","8","Soil"\n'
        '"TIMESTAMP","RECORD","Soil_Avg"\n"TS","RN","Deg C"\n"","","Avg"',
        (f'"{r.at(STAMP)}",{500 + r.k},{r.level}' for r in SLOW[0]),
    )


@export([readings(start=0, step=1)], ("level", "alt", "level", "alt"))
def deeplabcut():
    return lines(
        "scorer,n,n,n,n,n,n\nbodyparts,a,a,a,b,b,b\ncoords,x,y,likelihood,x,y,likelihood",
        (f"{r.k}" + f",{r.level},{r.alt},0.9{r.k % 7}" * 2 for r in readings(start=0, step=1)),
    )
