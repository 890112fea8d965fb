"""Both uses of the view, driven in headless Chromium."""

import pytest

from streamsmooth import Config, Engine
from streamsmooth.messages.items import Message
from streamsmooth.view.report import Report
from tests.view.feeds import HOSTILE, curve, drive, embedded, maps

expect = pytest.importorskip("playwright.async_api", reason="Playwright is not installed").expect

PIXELS_OF_COLOUR = """([canvas, name]) => {
  const hex = getComputedStyle(document.body).getPropertyValue(name).trim();
  const rgb = [1, 3, 5].map((i) => parseInt(hex.slice(i, i + 2), 16));
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const found = [];
  for (let i = 0; i < data.length; i += 4) {
    const same = rgb.every((level, c) => Math.abs(data[i + c] - level) < 8);
    if (same && data[i + 3] > 150) found.push((i / 4) % canvas.width);
  }
  return found;
}"""


async def columns_painted(page, title, colour):
    """The x of each pixel that a plot has in one of the page's colours."""
    canvas = await page.locator(f'[aria-label="Plot: {title}"] canvas').element_handle()
    return await page.evaluate(PIXELS_OF_COLOUR, [canvas, f"--{colour}"])


async def assert_hostile_name_stays_text(page):
    await page.locator("#streams button", has_text=HOSTILE).click()
    await expect(page.locator("#chosen")).to_have_text(HOSTILE)
    assert await page.locator("img").count() == 0
    assert await page.evaluate("window.hacked") is None


async def test_the_live_page_shows_moving_data_for_the_chosen_stream(engine, client, page):
    await page.goto(str(client.make_url("/")))
    await expect(page.locator("#summary")).to_have_text("Waiting for the first reading.")

    t, _, y = drive(90)
    y[50] += 500
    bus = maps("bus", t, y)
    engine.feed(map(Message, bus[:60] + maps(HOSTILE, t[:9], y[:9])))
    await page.locator("#streams button", has_text="bus").click()
    await expect(page.locator("#chosen")).to_have_text("bus")
    await expect(page.locator("#summary")).to_contain_text("22:14:19")
    await expect(page.locator("#reasons")).to_contain_text("outlier")
    assert await columns_painted(page, "x_rate", "output-1")
    await page.get_by_role("button", name="revised").click()
    assert not await columns_painted(page, "x_rate", "output-1")
    before = await columns_painted(page, "Plan view", "output-0")
    smoothed, filtered = [await columns_painted(page, "x_rate", c) for c in ("output-0", "filter")]
    assert len(before) > 100
    assert max(filtered) - max(smoothed) > 20  # the smoothed line trails

    engine.feed(map(Message, bus[60:]))
    await expect(page.locator("#summary")).to_contain_text("22:14:49")
    assert await columns_painted(page, "Plan view", "output-0") != before

    await assert_hostile_name_stays_text(page)


async def test_the_report_works_from_a_file_on_a_dark_phone(engine, page, tmp_path):
    t, truth, y = drive(200)
    report = Report(engine, title=HOSTILE, truth=[Message(maps("bus", t, truth))])
    engine.feed([Message(maps("bus", t, y)), Message(maps(HOSTILE, t[:9], y[:9]))])
    engine.finish()
    report.write(tmp_path / "report.html")

    await page.set_viewport_size({"width": 375, "height": 700})
    await page.emulate_media(color_scheme="dark")
    await page.goto((tmp_path / "report.html").as_uri())
    await expect(page.locator("#chosen")).to_have_text("bus")
    await expect(page.locator("#totals")).to_contain_text("209")
    for words in ["smoothed: refined", "against delay", "east of gps"]:
        await expect(page.locator("#findings")).to_contain_text(words)
    assert len(await columns_painted(page, "Plan view", "output-0")) > 100
    assert await page.evaluate("document.documentElement.scrollWidth") <= 375
    await assert_hostile_name_stays_text(page)


async def test_dragging_zooms_and_pointing_explains(engine, page, tmp_path):
    t, _, y = drive(200)
    report = Report(engine)
    engine.feed([Message(maps("bus", t, y))])
    engine.finish()
    report.write(tmp_path / "report.html")
    await page.goto((tmp_path / "report.html").as_uri())

    box = await page.locator('[aria-label="Plot: x_rate"] canvas').bounding_box()
    whole = await columns_painted(page, "y", "output-0")
    await page.mouse.move(box["x"] + 100, box["y"] + 40)
    await page.mouse.down()
    await page.mouse.move(box["x"] + 160, box["y"] + 40, steps=3)
    await page.mouse.up()
    await expect(page.get_by_role("button", name="Reset zoom")).to_be_visible()
    assert await columns_painted(page, "y", "output-0") != whole

    said = set()
    for share in (0.2, 0.4, 0.6):
        await page.mouse.move(box["x"] + 130, box["y"] + share * box["height"])
        said.add(await page.locator("#tooltip").text_content())
    assert any("x_rate: " in words and "±" in words for words in said)

    await page.get_by_role("button", name="Reset zoom").click()
    assert await columns_painted(page, "y", "output-0") == whole


async def test_differences_part_tracks_that_the_distance_travelled_merges(page, tmp_path):
    model = {"type": "constant_velocity", "frame": "wgs84", "axes": ["lat", "lon"]}
    gps = {"name": "gps", "measures": {"lat": "lat", "lon": "lon"}, "sd": 3, "tails": 4}
    outputs = [{"name": "all", "smoother": "fixed_interval"}]
    tables = {"model": {**model, "process_noise": 0.5}, "sensors": [gps], "outputs": outputs}
    engine = Engine(Config.from_dict(tables))
    report = Report(engine)
    _, _, y = drive(100)
    y[10::20] += 80
    degrees = (y / 111_000).tolist()
    engine.feed(
        Message({"t": t, "lat": t / 500 + north, "lon": east})
        for t, (east, north) in enumerate(degrees)
    )
    engine.finish()
    report.write(tmp_path / "report.html")

    await page.goto((tmp_path / "report.html").as_uri())
    await expect(page.locator("#findings")).to_contain_text("which tails discounts")
    await expect(page.locator("#plots")).to_contain_text("metres from the best estimate")
    await page.get_by_role("button", name="readings").click()
    apart = await columns_painted(page, "lat", "filter")
    await page.get_by_role("button", name="Differences").click()
    await expect(page.locator("#plots")).not_to_contain_text("from the best estimate")
    assert len(apart) > 100 + 10 * len(await columns_painted(page, "lat", "filter"))


async def test_a_markov_models_probabilities_are_plotted(page, tmp_path):
    model = {"type": "markov", "states": ["off", "on"], "transition": [[0.9, 0.1], [0.1, 0.9]]}
    meter = {"name": "meter", "type": "levels", "fields": ["watts"], "mean": [0, 50], "sd": [5, 5]}
    outputs = [{"name": "all", "smoother": "fixed_interval"}]
    engine = Engine(Config.from_dict({"model": model, "sensors": [meter], "outputs": outputs}))
    report = Report(engine)
    engine.feed(Message({"t": t, "watts": 50 * (t >= 20)}) for t in range(40))
    engine.finish()
    report.write(tmp_path / "report.html")

    await page.goto((tmp_path / "report.html").as_uri())
    titles = ["watts", "p_off", "p_on"]
    await expect(page.locator("#plots h3")).to_contain_text(titles)
    assert await columns_painted(page, "watts", "reading")
    assert await columns_painted(page, "p_on", "output-0")
    data = embedded(tmp_path / "report.html")
    p_on = curve(data["streams"][0], "final")["values"][data["layout"]["columns"].index("p_on")]
    assert p_on == pytest.approx([0] * 20 + [1] * 20, abs=1e-6)
