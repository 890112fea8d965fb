"""The numbers in a report, against sums made here."""

import numpy as np
import pytest

from streamsmooth import Engine
from streamsmooth.errors import StreamsmoothError
from streamsmooth.messages.items import Message, Table
from streamsmooth.view import report, stream_samples
from tests.view.feeds import CONFIG, curve, drive, embedded, maps


def table(t, y, fields=("east", "north")):
    return Table({"t": t, **dict(zip(fields, y.T, strict=True))})


@pytest.fixture
def reported(tmp_path):
    def replay(items, truth=None, config=CONFIG):
        """A report's data, and the estimates."""
        engine = Engine(config)
        collector = report.Report(engine, truth=truth)
        estimates = [engine.feed([item]) for item in items] + [engine.finish()]
        collector.write(tmp_path / "report.html")
        return embedded(tmp_path / "report.html"), estimates

    return replay


def position_errors(data):
    return {row["source"]: row for row in data["errors"]["rows"] if "position" in row["quantity"]}


@pytest.mark.parametrize("truth_fields", [("east", "north"), ("x", "y")])
def test_errors_against_the_truth(reported, truth_fields, monkeypatch):
    monkeypatch.setattr(report, "_CHUNK_ROWS", 500)
    t, truth, y = drive(2_000)
    items = [table(t[part], y[part]) for part in np.split(np.arange(2_000), 8)]
    data, estimates = reported(items, [table(t, truth, truth_fields)])
    errors = position_errors(data)
    refined = [[e["x"], e["y"]] for b in estimates for e in b.maps() if e["output"] == "refined"]

    for source, found in {"raw": y, "smoothed: refined": refined}.items():
        distances = np.hypot(*(found - truth).T)
        assert errors[source]["rms"] == pytest.approx(np.sqrt(np.mean(distances**2)))
        assert errors[source]["largest"] == pytest.approx(distances.max())
    assert errors["raw"]["rms"] > errors["filtered"]["rms"] > errors["smoothed: refined"]["rms"]
    assert errors["smoothed: refined"]["covered"] == pytest.approx(0.95, abs=0.02)


def test_truth_is_interpolated_but_not_across_a_gap_or_past_its_ends(reported):
    t = np.arange(100.0)
    line = np.column_stack([2 * t, -t])
    known = np.r_[10:41:2, 70:91:2]
    data, _ = reported([table(t, line + np.array([3, 4]))], [table(t[known], line[known])])
    raw = position_errors(data)["raw"]
    assert (raw["compared"], raw["rms"]) == (31 + 21, pytest.approx(5))


def test_geographic_errors_are_in_metres_across_the_date_line(reported):
    tables = CONFIG.to_dict()
    tables["model"] |= {"frame": "wgs84", "axes": ["lat", "lon"]}
    tables["sensors"][0]["measures"] = {"lat": "lat", "lon": "lon"}
    t = np.arange(40.0)

    def equator(t, ahead):
        lon = (179.998 + 1e-4 * t + ahead + 180) % 360 - 180
        return table(t, np.column_stack([0 * t, lon]), ("lat", "lon"))

    data, _ = reported([equator(t, 1e-4)], [equator(t - 0.5, 0)], CONFIG.from_dict(tables))
    assert position_errors(data)["raw"]["largest"] == pytest.approx(11.132, abs=0.001)


def test_a_truth_with_no_known_column_is_refused(engine):
    with pytest.raises(StreamsmoothError, match=r"--truth: .*\(x, y, x_rate, y_rate\)"):
        report.Report(engine, truth=[Message({"t": 1, "height": 2})])


def test_an_unwritable_path_is_named(engine, tmp_path):
    with pytest.raises(StreamsmoothError, match=r"absent.report\.html: No such file"):
        report.Report(engine).write(tmp_path / "absent" / "report.html")


def test_innovations_tell_a_right_model_from_a_wrong_one(reported):
    t, truth, y = drive(3_000)
    y[:, 1] = truth[:, 1] + (y[:, 1] - truth[:, 1]) / 5
    interleaved = [m for pair in zip(maps("a", t, y), maps("b", t, y), strict=True) for m in pair]
    east, north = reported([Message(interleaved)])[0]["innovations"]
    assert (east["rms"], east["outside"]) == pytest.approx((1, 0.05), abs=0.03)
    assert np.abs(east["correlation"]).max() < 0.07  # so the twin streams were not mixed
    assert north["rms"] < 0.7 and north["correlation"][0] > 0.5


def test_a_long_log_is_thinned_with_its_spikes_kept(reported, tmp_path, monkeypatch):
    monkeypatch.setattr(report, "_CHUNK_ROWS", 20_000)
    monkeypatch.setattr(stream_samples, "WRITTEN_NUMBERS", 20_000)
    t, _, y = drive(100_000)
    y[31_415, 0] += 5_000
    calm = 77_000 + np.argmin(np.abs(np.diff(y[76_999:77_050, 1], 2)))
    y[calm, 1] += 19  # inside the gate, and far smaller than the track's own movement
    parts = np.split(np.arange(100_000), 10)
    [stream] = reported([table(t[part], y[part]) for part in parts])[0]["streams"]
    assert stream["thinned"] and stream["used"] + stream["dropped"] == 100_000
    assert t[31_415] in curve(stream, "dropped")["t"]
    assert t[calm] in curve(stream, "readings")["t"]
    assert (tmp_path / "report.html").stat().st_size < 400_000


def test_only_so_many_streams_are_plotted_but_all_are_counted(reported, monkeypatch):
    monkeypatch.setattr(stream_samples, "PLOTTED_STREAMS", 3)
    t, _, y = drive(12)
    data, _ = reported([Message(maps(f"bus{n}", t, y)) for n in range(5)])
    assert (len(data["streams"]), data["total"], data["stats"]["used"]) == (3, 5, 60)
    assert data["innovations"][0]["count"] == 5 * (12 - 2)
