"""Known readings in the export formats of real tools. Each gives the text and what it holds."""

import json

from tests.discovery.exports.register import LEVEL, SLOW, TRACK, A, B, C, as_lines, export
from tests.discovery.known import START, lines, readings, woven


@export([A], TRACK)
def gpslogger():
    return lines(
        "time,lat,lon,elevation,accuracy,bearing,speed,satellites,provider,hdop,vdop,pdop,"
        "geoidheight,ageofdgpsdata,dgpsid,activity,battery,annotation,timestamp_ms,time_offset,"
        "distance,starttimestamp_ms,profile_name,battery_charging",
        (
            f"{r.at('%Y-%m-%dT%H:%M:%S.000Z')},{r.lat},{r.lon},{r.alt},4.{r.k % 7},41.0,13.9,"
            f"{9 + r.k % 3},{'gps' if r.k % 9 else 'network'},0.8,0.9,1.2,47.0,,,,{80 - r.k // 9},,"
            f"{r.t}000,{r.at('%Y-%m-%dT%H:%M:%S.000+02:00', 7200)},{139.2 * r.k:.1f},{START}000,"
            "Default Profile,false"
            for r in A
        ),
    )


@export(SLOW[:1], LEVEL)
def hoboware():
    return lines(
        '"Plot Title: Creek"\n"#","Date Time, GMT-05:00","Temp, °C (LGR S/N: 104, SEN S/N: 104)",'
        '"Coupler Attached (LGR S/N: 104)","End Of File (LGR S/N: 104)"',
        (f"{r.k + 1},{r.at('%m/%d/%y %I:%M:%S %p', -18000)},{r.level:.3f},," for r in SLOW[0]),
    )


@export(SLOW[:1], ("alt", "level"))
def ndbc_buoy():
    return lines(
        "#YY  MM DD hh mm WDIR   PRES  WTMP  VIS\n#yr  mo dy hr mn degT    hPa  degC  nmi",
        (
            f"{r.at('%Y %m %d %H %M')}  {'MM' if r.k % 2 else 270} {r.alt:6.1f} {r.level:5.2f}   MM"
            for r in reversed(SLOW[0])
        ),
    )


@export(SLOW[:2], LEVEL)
def usgs_water():
    return lines(
        "# Data provided for sites 01646500 and 01646502\n#    TS   parameter     Description\n"
        "# 69929       00065     Gage height, feet\n#\n"
        "agency_cd\tsite_no\tdatetime\ttz_cd\t69929_00065\t69929_00065_cd\n5s\t15s\t20d\t6s\t14n\t10s",
        (
            f"USGS\t0164650{2 * r.thing}\t{r.at('%Y-%m-%d %H:%M')}\tUTC\t{r.level}\tP"
            for r in SLOW[0] + SLOW[1]
        ),
    )


@export([A], TRACK)
def flightradar24():
    return lines(
        "Timestamp,UTC,Callsign,Position,Altitude,Speed,Direction",
        (f'{r.t},{r.at()},TST12,"{r.lat},{r.lon}",{25 * r.k},27,{40 + r.k % 3}' for r in A),
    )


@export(SLOW[:1], LEVEL)
def thingspeak():
    channel = {"id": 9, "name": "shed", "latitude": "40.44", "longitude": "-79.99", "field1": "T"}
    channel |= {"created_at": "2020-12-14T01:20:06Z", "updated_at": SLOW[0][-1].at()}
    feeds = [{"created_at": r.at(), "entry_id": 70 + r.k, "field1": str(r.level)} for r in SLOW[0]]
    return json.dumps({"channel": channel, "feeds": feeds}, separators=(",", ":"))


@export([A, B], LEVEL)
def prometheus():
    result = [
        {
            "metric": {
                "__name__": "temp_celsius",
                "instance": f"pi{one[0].thing}:9100",
                "job": "n",
            },
            "values": [[r.t, str(r.level)] for r in one],
        }
        for one in (A, B)
    ]
    return json.dumps({"status": "success", "data": {"resultType": "matrix", "result": result}})


@export([A, B, C], LEVEL)
def rtl_433():
    return as_lines(
        {"time": r.at("%Y-%m-%d %H:%M:%S"), "model": ["Nexus-TH", "Acurite-Tower"][r.thing // 2]}
        | {"id": [17, 92, 17][r.thing], "channel": 1, "battery_ok": 1, "temperature_C": r.level}
        for r in woven(A, B, C)
    )


@export([A], TRACK)
def sensor_logger():
    return lines(
        "time,seconds_elapsed,bearingAccuracy,speedAccuracy,verticalAccuracy,horizontalAccuracy,"
        "speed,bearing,altitude,longitude,latitude",
        (
            f"{r.t}000000000,{r.t - START + 0.2},9,1.5,3,4.7,13.9,41,{r.alt},{r.lon},{r.lat}"
            for r in A
        ),
    )


@export([A[3:]], TRACK)
def edgetx_telemetry():
    return lines(
        "Date,Time,1RSS(dB),RQly(%),GPS,GSpd(kmh),Hdg(@),Alt(m),Sats,RxBt(V),Rud,Ele,Thr,Ail,LSW",
        (
            f"{r.at('%Y-%m-%d,%H:%M:%S.000')},{-60 - r.k},100,"
            f"{f'{r.lat} {r.lon}' * (r.k > 2)},50.1,"
            f"41.0,{r.alt:.0f},12,16.{r.k % 3},0,{r.k * 37 % 200},-300,4,0x0000000000000000"
            for r in A
        ),
    )


@export([A], TRACK)
def torque_obd():
    return lines(
        "GPS Time, Device Time, Longitude, Latitude,GPS Speed (Meters/second), Horizontal Dilution "
        "of Precision, Altitude, Bearing, G(x), G(y), G(z),Engine RPM(rpm)",
        (
            f"{r.at('%a %b %d %H:%M:%S GMT+02:00 %Y', 7200)},{r.at('%d-%b-%Y %H:%M:%S.412', 7200)},"
            f"{r.lon},{r.lat},13.9,4.0,{r.alt},41.0,0.{r.k % 7},9.7,0.3,"
            f"{'-' if r.k < 2 else 2000 + r.k}"
            for r in A
        ),
    )


@export([A, B], TRACK)
def gtfs_realtime():
    def entity(r):
        vehicle = {"trip": {"trip_id": f"T{r.thing}{r.k // 25}", "start_date": "20240616"}}
        vehicle["trip"] |= {"start_time": f"08:{r.thing}5:00", "route_id": "7"}
        vehicle |= {"position": {"latitude": r.lat, "longitude": r.lon}, "timestamp": str(r.t)}
        return {"id": f"e{r.k}{r.thing}", "vehicle": vehicle | {"vehicle": {"id": f"y{r.thing}"}}}

    return as_lines(
        {"header": {"gtfs_realtime_version": "2.0", "timestamp": str(a.t + 3 + a.k % 4)}}
        | {"entity": [entity(a), entity(b)]}
        for a, b in zip(A, B, strict=True)
    )


@export([readings(start=0, step=1)], TRACK)
def strava_streams():
    ride = readings(start=0, step=1)
    data = {"latlng": [[r.lat, r.lon] for r in ride], "time": [r.t for r in ride]}
    data |= {"distance": [13.9 * r.k for r in ride], "altitude": [r.alt for r in ride]}
    return json.dumps({k: {"data": v, "series_type": "distance"} for k, v in data.items()})


@export([A], TRACK)
def geolife():
    return lines(
        "Geolife trajectory\nWGS 84\nAltitude is in Feet\nReserved 3\n"
        "0,2,255,My Track,0,0,2,8421376\n0",
        (
            f"{r.lat},{r.lon},0,{r.alt:.0f},{25569 + r.t / 86400:.10f},{r.at('%Y-%m-%d,%H:%M:%S')}"
            for r in A
        ),
    )


@export([A, B, C], TRACK)
def movebank():
    return lines(
        "event-id,visible,timestamp,location-long,location-lat,sensor-type,"
        "individual-taxon-canonical-name,tag-local-identifier,individual-local-identifier,study-name",
        (
            f"{9000 + 100 * r.thing + r.k},true,{r.at('%Y-%m-%d %H:%M:%S.000')},{r.lon},{r.lat},"
            f'"gps","Ciconia ciconia","{310 + r.thing}","stork {r.thing}","Storks, west"'
            for r in A + B + C
        ),
    )


@export([A, B], TRACK)
def danish_ais():
    return lines(
        "# Timestamp,Type of mobile,MMSI,Latitude,Longitude,Navigational status,SOG,COG,Name,ETA",
        (
            f"{r.at('%d/%m/%Y %H:%M:%S')},Class A,21900{r.thing}123,{r.lat},{r.lon},Under way,"
            f"27.0,41.2,,{r.at('%d/%m/%Y %H:%M:00', 9e4 + 977 * (r.k % 13))}"
            for r in woven(A, B)
        ),
    )


@export([A], TRACK)
def rostopic_echo():
    return lines(
        "%time,field.header.seq,field.header.stamp,field.header.frame_id,field.status.status,"
        "field.status.service,field.latitude,field.longitude,field.altitude",
        (
            f"{r.t}0{31 + r.k % 9}000000,{r.k},{r.t}000000000,gps,0,1,{r.lat},{r.lon},{r.alt}"
            for r in A
        ),
    )


@export(SLOW[:2], LEVEL)
def erddap():
    return lines(
        "station,longitude,latitude,time,wtmp\n,degrees_east,degrees_north,UTC,degree_C",
        (
            f"4100{r.thing},-72.{r.thing}31,34.7{r.thing}4,{r.at()},{r.level}"
            for r in SLOW[0] + SLOW[1]
        ),
    )


@export(SLOW[:1], LEVEL)
def open_meteo():
    hourly = {"time": [r.at("%Y-%m-%dT%H:%M") for r in SLOW[0]]}
    hourly["temperature_2m"] = [r.level for r in SLOW[0]]
    place = {"latitude": 52.52, "longitude": 13.42, "generationtime_ms": 0.04, "elevation": 38.0}
    return json.dumps(place | {"hourly_units": {"time": "iso8601"}, "hourly": hourly})


@export([A], LEVEL)
def firebase():
    entries = {f"-Nx{r.k * 7919:x}": {"temp": r.level, "timestamp": r.t * 1000} for r in A}
    return json.dumps({"UsersData": {"u1": {"readings": entries}}}, indent=2)


@export([readings(start=32400, step=1)], ("level", "alt"))
def arduino_serial_monitor():
    rows = readings(start=32400, step=1)
    return lines("", (f"{r.at('%H:%M:%S.000')} -> Temp:{r.level},Light:{r.alt}" for r in rows))


@export([A, B], LEVEL)
def influx_line_protocol():
    return lines("", (f"air,room=r\\ {r.thing} temp={r.level} {r.t}000000000" for r in woven(A, B)))


@export([A], LEVEL)
def fitbit():
    beats = [
        {"dateTime": r.at("%m/%d/%y %H:%M:%S"), "value": {"bpm": r.level, "confidence": r.k % 3}}
        for r in A
    ]
    return json.dumps(beats, indent=2)


@export([A, B], LEVEL)
def nvidia_smi():
    return lines(
        "timestamp, name, index, power.draw [W]",
        (f"{r.at('%Y/%m/%d %H:%M:%S.000')}, A100, {r.thing}, {r.level} W" for r in woven(A, B)),
    )


@export([SLOW[0][:9] + SLOW[0][10:]], LEVEL)
def dwd_climate():
    return lines(
        "STATIONS_ID;MESS_DATUM;  QN;TT_10;eor",
        (
            f"    44;{r.at('%Y%m%d%H%M')};    3;{-999 if r.k == 9 else r.level:6};eor"
            for r in SLOW[0]
        ),
    )


@export([A], TRACK)
def garmin_g1000():
    return lines(
        '#airframe_info, log_version="1.00", airframe_name="Cessna 172S"\n'
        "#yyy-mm-dd, hh:mm:ss,   hh:mm,  ident,      degrees,      degrees, ft msl,     G\n"
        "  Lcl Date, Lcl Time, UTCOfst, AtvWpt,     Latitude,    Longitude, AltMSL, LatAc",
        (
            f"{r.at('%Y-%m-%d, %H:%M:%S', -21600)},  -06:00,       , {r.lat:12}, {r.lon:12}, "
            f"{r.alt:6}, 0.0{r.k % 5}"
            for r in A
        ),
    )


@export([A], TRACK)
def chirpstack():
    def uplink(r):
        heard = {"gatewayId": f"g{r.k % 2}", "gwTime": r.at(later=1), "rssi": -90 - r.k % 9}
        heard["location"] = {"latitude": 47.1 + r.k % 2 / 9, "longitude": 28.4}
        return {"deduplicationId": f"{r.k:08x}-ab", "time": r.at(), "fCnt": r.k} | {
            "deviceInfo": {"deviceName": "cow", "devEui": "a84041000181c061"},
            "object": {"latitude": r.lat, "longitude": r.lon},
            "rxInfo": [heard],
        }

    return as_lines(map(uplink, A))


@export([A], TRACK)
def overland():
    def point(r):
        geometry = {"type": "Point", "coordinates": [r.lon, r.lat]}
        properties = {"timestamp": r.at(), "motion": ["driving"], "device_id": "", "wifi": ""}
        return {"type": "Feature", "geometry": geometry, "properties": properties}

    return as_lines({"locations": [*map(point, A[k : k + 8])]} for k in range(0, len(A), 8))


@export([A], TRACK)
def android_timeline():
    def segment(part):
        path = [{"point": f"{r.lat}°, {r.lon}°", "time": r.at()} for r in part]
        return {"startTime": part[0].at(), "endTime": part[-1].at(), "timelinePath": path}

    visit = {"startTime": A[0].at(later=-900), "endTime": A[0].at(), "visit": {"probability": 0.8}}
    return json.dumps({"semanticSegments": [visit, segment(A[:25]), segment(A[25:])]}, indent=2)


@export([A], TRACK)
def airdata_drone():
    return lines(
        "time(millisecond),datetime(utc),latitude,longitude,height_above_takeoff(feet),speed(mph)",
        (
            f"{(r.t - START) * 1000},{r.at('%Y-%m-%d %H:%M:%S')},{r.lat},{r.lon},"
            f"{r.alt},31.{r.k % 4}"
            for r in A
        ),
    )


@export([A, B], LEVEL)
def zabbix_history():
    result = [
        {"itemid": f"2329{r.thing}", "clock": str(r.t), "value": f"{r.level:.4f}", "ns": "0"}
        for r in reversed(woven(A, B))
    ]
    return json.dumps({"jsonrpc": "2.0", "result": result, "id": 1})


@export([A, B], LEVEL)
def senml():
    return as_lines(
        [
            {"bn": "urn:dev:ow:10e2", "n": f"t{r.thing}", "u": "Cel", "t": r.t, "v": r.level}
            for r in pair
        ]
        for pair in zip(A, B, strict=True)
    )


@export([readings(start=0, step=2)], LEVEL)
def labview_measurement():
    return lines(
        "LabVIEW Measurement\t\nWriter_Version\t2\nSeparator\tTab\nDate\t2024/06/16\n"
        "Time\t09:00:00,25\n***End_of_Header***\t\n\t\nChannels\t1\t\nSamples\t40\t\n"
        "Delta_X\t2,000000\t\n***End_of_Header***\t\t\nX_Value\tTemperature\tComment",
        (f"{r.t:.6f}\t{r.level:.6f}".replace(".", ",") for r in readings(start=0, step=2)),
    )


@export([A], TRACK)
def gpsbabel_unicsv():
    return lines(
        "No,Latitude,Longitude,Name,Altitude,FIX,Date,Time",
        (
            f'{r.k + 1},{r.lat},{r.lon},"TP{r.k:03}",{r.alt},"3d",{r.at("%Y/%m/%d,%H:%M:%S")}'
            for r in A
        ),
    )


@export([A], TRACK)
def exiftool():
    def angle(degrees, letter):
        minutes, seconds = divmod(round(degrees * 3600, 3), 60)
        return f'"{minutes // 60:.0f} deg {minutes % 60:.0f}\' {seconds:.3f}"" {letter}"'

    return lines(
        "SourceFile,DateTimeOriginal,GPSLatitude,GPSLongitude",
        (
            f"{r.k}.jpg,{r.at('%Y:%m:%d %H:%M:%S')},{angle(r.lat, 'N')},{angle(r.lon, 'E')}"
            for r in A
        ),
    )
