"""Attitude, biases and outages, for a model that its inputs carry between fixes."""

from types import SimpleNamespace

import numpy as np

from streamsmooth import Config, Engine, Table
from streamsmooth.view import report
from streamsmooth.view.dead_reckoning import decimated
from tests.inference.inertial.simulator import GPS, IMU, INPUTS, MODEL, drive
from tests.view.feeds import curve, embedded
from tests.view.test_browser import columns_painted, expect


async def test_the_report_shows_attitude_biases_and_outages(page, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "_CHUNK_ROWS", 300)
    car = drive(0, seconds=60, rate=20)
    fixes = car.fixes(20, outage=(30, 40))
    fixes[car.t > 55] = np.nan
    columns = dict(
        zip(["t", *INPUTS, "lat", "lon", "alt"], np.c_[car.t, car.imu, fixes].T, strict=True)
    )
    outputs = [{"name": "refined", "smoother": "fixed_interval"}]
    engine = Engine(Config.from_dict({"model": MODEL, "sensors": [IMU, GPS], "outputs": outputs}))
    collector = report.Report(engine)
    for rows in np.split(np.arange(len(car.t)), 12):
        engine.feed([Table({name: column[rows] for name, column in columns.items()})])
    engine.finish()
    collector.write(tmp_path / "report.html")

    [stream] = embedded(tmp_path / "report.html")["streams"]
    assert stream["outages"] == [[29, 40], [55, 59.95]]
    assert (stream["used"], len(curve(stream, "final")["t"])) == (1_200, 300)
    assert set(car.t[np.isfinite(fixes[:, 0])]) <= set(curve(stream, "readings")["t"])

    await page.goto((tmp_path / "report.html").as_uri())
    await expect(page.locator(".group > h3")).to_have_text(["Attitude", "Biases"])
    await expect(page.locator("#outages")).to_contain_text("11 s")
    for title in ("heading", "gz_bias"):
        assert await columns_painted(page, title, "output-0")
        assert await columns_painted(page, title, "outage")


def test_a_slow_sensor_is_not_lost_among_the_inputs():
    t = np.arange(200) / 100
    values = np.column_stack([t, np.full(200, np.nan), np.where(t % 1 == 0, 950.0, np.nan)])
    rows = {"t": t, "values": values, "stream": np.full(200, "car", object)}
    shown = decimated(rows | {"outcome": np.full(200, "used")}, SimpleNamespace(fix_slots=[1]))
    assert shown["t"][np.isfinite(shown["values"][:, 2])].tolist() == [0, 1]
    assert len(shown["t"]) < 20
