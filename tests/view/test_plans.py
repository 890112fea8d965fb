"""A whole scene and a whole fleet: their data, and their plans in headless Chromium."""

import asyncio
import struct
import zlib

import numpy as np
import pytest
from aiohttp import web
from aiohttp.test_utils import TestServer

from streamsmooth import ConfigError, Engine, Message
from streamsmooth.view import plans
from streamsmooth.view.live import attach
from streamsmooth.view.report import Report
from tests.association.feeds import FILTER, LAG, config, scans_of, target
from tests.view.feeds import CONFIG, HOSTILE, curve, drive, embedded, maps
from tests.view.test_browser import columns_painted, expect

CLUTTER = [{"t": t, "x": 7.0 * t % 60, "y": -40.0 - t % 2 * 150} for t in range(0, 30, 3)]
SCANS = scans_of(target(range(30)), target(range(5, 20), y=30.0, seed=1), CLUTTER)

HUES = """(canvas) => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const counts = new Map();
  for (let i = 0; i < data.length; i += 4) {
    const rgb = [...data.slice(i, i + 3)];
    const isColoured = data[i + 3] === 255 && Math.max(...rgb) - Math.min(...rgb) > 60;
    if (isColoured) counts.set(`${rgb}`, (counts.get(`${rgb}`) ?? 0) + 1);
  }
  return [...counts.values()].filter((count) => count > 60).length;
}"""


def colours_on_plan(page):
    return page.locator('[aria-label="Plot: All tracks"] canvas').evaluate(HUES)


def write_report(path, config, messages):
    engine = Engine(config)
    report = Report(engine)
    estimates = engine.feed(map(Message, messages)).maps() + engine.flush()
    report.write(path)
    return estimates


def test_a_reports_plan_holds_each_track_and_the_clutter(tmp_path):
    late = [*SCANS[:8], SCANS[10], *SCANS[8:10], *SCANS[11:]]
    estimates = write_report(tmp_path / "r.html", config(), late)
    [scene] = embedded(tmp_path / "r.html")["plans"]
    assert (scene["name"], scene["used"], scene["dropped"]) == ("default", 45, 10)
    assert sorted(scene["plan"]["dropped"]["y"]) == sorted(d["y"] for d in CLUTTER)
    for number, path in enumerate(scene["plan"]["paths"], 1):
        own = [e["x"] for e in estimates if e["track"] == number]
        assert path["final"]["x"] == pytest.approx(own, abs=0.01)
        assert path["pending"]["t"] == []


def test_a_long_plan_is_thinned_and_keeps_its_ends(tmp_path, monkeypatch):
    monkeypatch.setattr(plans, "REPORT_POINTS", 300)
    t, _, y = drive(1_000)
    write_report(tmp_path / "r.html", CONFIG, [maps("a", t, y), maps("b", t, -y)])
    [fleet] = embedded(tmp_path / "r.html")["plans"]
    assert fleet["plan"]["thinned"]
    for path in fleet["plan"]["paths"]:
        assert 20 < len(path["final"]["t"]) < 100
        assert (path["final"]["t"][0], path["final"]["t"][-1]) == (t[0], t[-1])


async def test_the_live_page_shows_a_scene_and_opens_its_tracks(page):
    engine, app = Engine(config()), web.Application()
    attach(app, engine)
    async with TestServer(app, host="127.0.0.1") as server:
        await page.goto(str(server.make_url("/")))
        engine.feed(Message([d | {"stream": HOSTILE} for d in scan]) for scan in SCANS[:22])
        await expect(page.locator("#summary")).to_contain_text("2 tracks")
        assert await colours_on_plan(page) == 2
        assert await columns_painted(page, "All tracks", "clutter")
        await page.get_by_role("button", name="clutter").click()
        assert not await columns_painted(page, "All tracks", "clutter")

        await page.get_by_role("button", name="track 2").click()
        await expect(page.locator("#chosen")).to_contain_text("track 2")
        assert await columns_painted(page, "x_rate", "output-0")
        await page.locator("#chosen button").click()
        await expect(page.locator("#chosen")).to_have_text(HOSTILE)
        assert await page.evaluate("window.hacked") is None
        await page.goto("about:blank")


async def test_a_fleet_has_a_colour_for_each_stream_and_a_slider(page, tmp_path):
    fleet = [target(range(40), y=15.0 * n, seed=n) for n in range(3)]
    messages = [[d | {"stream": f"bus{n}"} for d in own] for n, own in enumerate(fleet)]
    write_report(tmp_path / "r.html", config(named=True), messages)
    await page.goto((tmp_path / "r.html").as_uri())
    await page.get_by_role("button", name="Whole fleet").click()
    await expect(page.locator("#summary")).to_have_text("3 tracks")
    assert await colours_on_plan(page) == 3

    box = await page.locator('[aria-label="Plot: All tracks"]').bounding_box()
    middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    await page.get_by_label("Moment to show").fill("100")
    await page.mouse.move(*middle)
    await expect(page.locator("#tooltip")).to_be_hidden()
    await page.get_by_label("Moment to show").fill("1000")
    await expect(page.locator("#tooltip")).to_contain_text("bus1")
    await page.mouse.click(*middle)
    await expect(page.locator("#chosen")).to_have_text("bus1")


def on_globe(**page):
    model = {"type": "constant_velocity", "frame": "wgs84", "axes": ["lat", "lon"]}
    gps = {"name": "gps", "measures": {"lat": "lat", "lon": "lon"}, "sd": 3}
    return config(named=True, model=model | {"process_noise": 0.5}, sensors=[gps], page=page)


def green_png():
    def chunk(kind, body):
        return (
            struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))
        )

    header = chunk(b"IHDR", struct.pack(">IIBBBBB", 1, 1, 8, 2, 0, 0, 0))
    return (
        b"\x89PNG\r\n\x1a\n"
        + header
        + chunk(b"IDAT", zlib.compress(b"\0\0\xc8\0"))
        + chunk(b"IEND", b"")
    )


async def test_tiles_come_from_the_given_address_and_cover_the_track(page, tmp_path):
    asked, app = [], web.Application()

    async def tile(request):
        asked.append(tuple(map(int, request.match_info.values())))
        return web.Response(body=green_png(), content_type="image/png")

    app.router.add_get("/{z}/{x}/{y}.png", tile)
    fixes = [{"t": t, "lat": 50.8 + t / 1e4, "lon": -1.1} for t in range(30)]
    async with TestServer(app, host="127.0.0.1") as server:
        address = f"http://127.0.0.1:{server.port}/{{z}}/{{x}}/{{y}}.png"
        write_report(tmp_path / "r.html", on_globe(tiles=address, credit="© a map"), [fixes])
        await page.goto((tmp_path / "r.html").as_uri())
        loaded = "[...tileImages.values()].every((i) => i.complete)"
        async with asyncio.timeout(60):
            while not asked or not await page.evaluate(loaded):
                await asyncio.sleep(0.05)
        await page.goto("about:blank")  # so that no late redraw asks a server that has gone
    z = asked[0][0]
    x = (180 - 1.1) / 360 * 2**z
    y = (1 - np.log(np.tan(np.radians(45 + 50.801 / 2))) / np.pi) / 2 * 2**z
    assert (z, int(x), int(y)) in asked
    assert z in (16, 17) and len(asked) < 30


@pytest.mark.parametrize(
    "address",
    ["tiles/{z}/{x}/{y}", "https://a.example/{z}/{x}", "https://a;script-src/{z}/{x}/{y}"],
)
def test_an_address_that_is_none_is_refused(address):
    with pytest.raises(ConfigError, match=r"page\.tiles"):
        Report(Engine(on_globe(tiles=address)))


async def test_predictions_are_a_curve_of_their_own(page, tmp_path):
    outputs = LAG, FILTER | {"grid": "1s", "punctual": True}
    readings = target([*range(20), *range(30, 40)])
    write_report(tmp_path / "r.html", config(*outputs, named=True), readings)
    [stream] = embedded(tmp_path / "r.html")["streams"]
    predicted = curve(stream, "predicted")
    assert (predicted["t"], set(predicted["as_of"])) == (list(range(20, 30)), {19})

    await page.goto((tmp_path / "r.html").as_uri())
    assert await columns_painted(page, "y", "output-1")
    await page.get_by_role("button", name="now, predicted").click()
    assert not await columns_painted(page, "y", "output-1")
