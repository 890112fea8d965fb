import pytest

from streamsmooth.errors import StreamsmoothError

GPX = """<?xml version="1.0" encoding="UTF-8"?>
<gpx xmlns="http://www.topografix.com/GPX/1/1" xmlns:g="urn:garmin">
<wpt lat="1" lon="1"><time>2020-01-01T00:00:00Z</time></wpt>
<trk><name>Пик &amp; back</name><trkseg>
<trkpt lat="46.5" lon="13.75"><ele>1614.5</ele><time>2024-03-02T11:09:47Z</time>
<extensions><g:Point><g:speed>1.5</g:speed></g:Point></extensions></trkpt>
<trkpt lat="46.6" lon="13.8"/>
</trkseg></trk></gpx>
"""
FIRST = {"t": "2024-03-02T11:09:47Z", "lat": 46.5, "lon": 13.75, "alt": 1614.5, "speed": 1.5}
TRACK = {"track": "Пик & back", "track.#": 1}
POINTS = [FIRST | TRACK, {"lat": 46.6, "lon": 13.8} | TRACK]


@pytest.mark.parametrize("encoding", ["UTF-8", "UTF-16", "windows-1251", "GBK"])
def test_track_points_in_any_declared_encoding(read, encoding):
    assert read(("\n" + GPX.replace("UTF-8", encoding)).encode(encoding)) == POINTS


def test_a_config_may_use_the_names_in_the_file(read, config_for):
    first = read(GPX, config_for(time="time", measures={"x": "ele"}))[0]
    assert (first["time"], first["ele"]) == (FIRST["t"], FIRST["alt"])


def test_a_point_that_had_no_fix_is_counted(read):
    assert read(GPX.replace("</time>\n<ext", "</time><fix>none</fix><ext")) == ["no_fix", POINTS[1]]


def test_a_cut_file_gives_the_points_before_the_cut(read, caplog):
    assert read(GPX[: GPX.index("/>")] + "><ele>16") == [POINTS[0], "unreadable"]
    assert "stops short" in caplog.text


@pytest.mark.parametrize(
    "text, message",
    [
        (GPX.replace("</ele>", "</elf>"), "line 5"),
        (GPX.replace("<gpx ", '<!DOCTYPE gpx [<!ENTITY a "b">]><gpx '), "Remove the DOCTYPE"),
        ('<?xml version="1.0"?><svg/>', "<svg>, not <gpx>"),
    ],
)
def test_refusals_name_the_cause(read, text, message):
    with pytest.raises(StreamsmoothError, match=message):
        read(text)
