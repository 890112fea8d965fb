"""One known fleet, dressed in random combinations of all that makes a log hard to read."""

import json
import random

import pytest

from streamsmooth import StreamsmoothError
from tests.discovery.known import START, assert_right, lines, readings, woven

SEEDS = range(300)


def named(choose, *names):
    name = choose(names)
    return choose([name, name, name.upper(), name.title()]) if name.islower() else name


def time_columns(choose):
    name = named(choose, "time", "timestamp", "fixTime", "gps_time", "Zeitpunkt", "measured at")
    forms = ["%Y-%m-%dT%H:%M:%SZ", "%Y-%m-%d %H:%M:%S", "%d/%m/%Y %H:%M:%S", "%d.%m.%y %H:%M:%S"]
    forms += ["%m/%d/%Y %I:%M:%S %p", "%d %b %Y %H:%M:%S", "%a %b %d %H:%M:%S %Y", "%Y%m%d%H%M%S"]
    form, scale = choose(forms), choose([1, 10**3, 10**6, 10**9])
    parts = dict(zip(["year", "month", "day", "hour", "minute", "second"], "YmdHMS", strict=True))
    return choose(
        [
            *[{name: lambda r: r.at(form)}] * 3,
            {name: lambda r: r.t * scale},
            {name: lambda r: r.at("%Y-%m-%dT%H:%M:%S+05:30", 19_800)},
            {"Date": lambda r: r.at("%d/%m/%Y"), "Clock": lambda r: r.at("%H:%M:%S")},
            {"date": lambda r: int(r.at("%Y%m%d")), "time": lambda r: int(r.at("%H%M%S"))},
            {part: lambda r, c=code: int(r.at(f"%{c}")) for part, code in parts.items()},
            {"sec": lambda r: r.t, "nanosec": lambda r: 0},
            {"week": lambda r: 2319, "tow": lambda r: r.t - 1_718_495_982},
        ]
    )


def position_columns(choose):
    """The columns, and the fields that hold 0 without a fix."""
    lat, lon = choose(
        [("lat", "lon"), ("Latitude", "Longitude"), ("gps_lat", "gps_long"), ("LAT (°)", "LNG (°)")]
    )

    def minutes(degrees):
        return round(abs(degrees) // 1 * 100 + abs(degrees) % 1 * 60, 5)

    letters = {"N/S": lambda r: "NS"[r.lat < 0], "E/W": lambda r: "EW"[r.lon < 0]}
    return choose(
        [
            *[{lat: lambda r: r.lat, lon: lambda r: r.lon}] * 2,
            {lon: lambda r: r.lon, lat: lambda r: r.lat},
            {lat: lambda r: round(r.lat * 1e7), lon: lambda r: round(r.lon * 1e7)},
            {lat: lambda r: abs(r.lat), lon: lambda r: abs(r.lon), **letters},
            {lat: lambda r: minutes(r.lat), lon: lambda r: minutes(r.lon), **letters},
            {
                lat: lambda r: f"{abs(r.lat)}{'NS'[r.lat < 0]}",
                lon: lambda r: f"{abs(r.lon)}{'EW'[r.lon < 0]}",
            },
            {choose(["latlng", "position"]): lambda r: f"{r.lat},{r.lon}"},
            {"geom": lambda r: f"POINT ({r.lon} {r.lat})"},
        ]
    )


def stream_columns(choose, things):
    name = named(choose, "device_id", "vehicle", "name", "who", "id", "unit", "k7")
    return choose(
        [
            {name: lambda r: ["ant", "bee", "cat"][r.thing] + choose(["", "", " ", "\xa0"])},
            {name: lambda r: 4_100 + 7 * r.thing},
            {"fleet": lambda r: "ab"[r.thing // 2], "slot": lambda r: "xy"[r.thing % 2]},
            *[{}] * 3 * (things == 1),
        ]
    )


def decoy_columns(chance):
    def burst(r):
        return START + (r.t - START) // 70 * 70 + 75

    decoys = {
        "serverTime": lambda r: r._replace(t=burst(r)).at(),
        "received": lambda r: r.t + chance.randrange(1, 4),
        "ETA": lambda r: r.at(later=chance.randrange(80_000, 90_000)),
        "last_service": lambda r: "2023-11-02",
        "uptime": lambda r: r.t - START + 500,
        "utc_second": lambda r: r.t % 60,
        "lat_accel": lambda r: round(chance.gauss(0, 0.3), 3),
        "long_accel": lambda r: round(chance.gauss(0, 0.3), 3),
        "gateway_lat": lambda r: 47.1 + r.k % 2 / 10,
        "gateway_lon": lambda r: 28.4,
        "gateway_id": lambda r: f"g{r.k % 2}",
        "row": lambda r: 100 * r.thing + r.k,
        "gear": lambda r: chance.randrange(1, 4),
        "weather": lambda r: ["dry", "wet"][r.k > 17],
        "colour": lambda r: chance.choice(["red", "green"]),
        "battery": lambda r: 90 - r.k // 6,
        "temperature": lambda r: r.level,
    }
    return {name: decoy for name, decoy in decoys.items() if chance.random() < 0.35}


def as_table(rows, choose):
    separator = choose([",", ",", ";", "\t"])

    def cell(value):
        text = (
            str(value).replace(".", ",")
            if separator == ";" and type(value) is float
            else str(value)
        )
        return f'"{text}"' if separator in text else text

    header = choose(["", "", "Exported by a tool\n\n"]) + separator.join(rows[0])
    return lines(header, (separator.join(map(cell, row.values())) for row in rows))


def as_messages(rows, choose):
    nested = choose([False, True])
    return lines("", (json.dumps({"v": 2, "body": row} if nested else row) for row in rows))


def as_document(rows, choose):
    return json.dumps({"count": len(rows), "reply": {"points": rows}}, indent=choose([None, 1]))


def as_snapshots(rows, choose):
    return lines("", (json.dumps({"seen": rows[k : k + 3]}) for k in range(0, len(rows), 3)))


def dressed(seed):
    """A log's text, and each thing's readings."""
    chance = random.Random(seed)
    choose, things = chance.choice, chance.randint(1, 3)
    lat, lon = choose([(47.3, 28.5), (-33.9, 151.2), (40.7, -111.9), (-22.9, -43.2), (52.1, 5.1)])
    step = choose([1, 10, 60])
    fleet = [
        readings(k, 45, step, START + k * choose([0, 0, 3]), lat, lon, seed) for k in range(things)
    ]
    parts = [time_columns(choose), position_columns(choose), stream_columns(choose, things)]
    parts += [{name: decoy} for name, decoy in decoy_columns(chance).items()]
    chance.shuffle(parts)
    lost = range(0) if chance.random() < 0.7 else choose([range(4), range(20, 26)])
    listed = choose([woven(*fleet), [r for one in fleet for r in one]])
    listed = choose([listed, listed, listed[::-1], chance.sample(listed, len(listed))])
    listed = [r._replace(lat=0.0, lon=0.0) if r.k in lost else r for r in listed]
    rows = [{name: cell(r) for part in parts for name, cell in part.items()} for r in listed]
    write = choose([as_table, as_table, as_table, as_messages, as_document, as_snapshots])
    return write(rows, choose), [[r for r in one if r.k not in lost] for one in fleet]


def outcome(seed, folder):
    """Raises if the log is misread."""
    text, fleet = dressed(seed)
    (log := folder / f"{seed}.log").write_text(text)
    try:
        assert_right(log, fleet)
    except StreamsmoothError as question:
        assert "--time" in str(question) or "--position-unit" in str(question)
        return "asked"
    return "right"


@pytest.mark.parametrize("first", SEEDS[::50])
def test_a_dressed_track_comes_out_right_or_is_a_question(tmp_path, first):
    outcomes = [outcome(seed, tmp_path) for seed in range(first, first + 50)]
    assert outcomes.count("right") >= 45
