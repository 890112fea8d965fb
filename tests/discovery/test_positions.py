"""Positions whose names or numbers do not say all."""

import math

import pytest

from streamsmooth import StreamsmoothError
from streamsmooth.discovery.findings import examine
from streamsmooth.formats import read_log
from tests.discovery.known import assert_right, found_in, readings

A, CHILE = readings(), readings(lat=-33.9, lon=-70.7)


def remarks_on(path):
    return " ".join(examine(read_log(path)).columns.remarks)


@pytest.mark.parametrize(
    "names",
    [
        "ZLONGITUDE,ZLATITUDE",
        "GPSLNGDEG,GPSLATDEG",
        "経度,緯度",
        "Długość,Szerokość",
        "gps_x,gps_y",
    ],
)
def test_names_that_run_together_or_are_not_english(log, names):
    assert_right(log(f"t,{names}", (f"{r.t},{r.lon},{r.lat}" for r in A)), [A])


def test_accelerations_whose_names_run_together_are_no_position(log):
    path = log("t,LATACC,LONACC", (f"{r.t},{r.level},{r.alt}" for r in A))
    assert_right(path, [A], ("level", "alt"))


@pytest.mark.parametrize(
    "names", ["Latitude (°S),Longitude (°W)", "Lat_S,Lon_W", "South Lat,West Lon"]
)
@pytest.mark.parametrize("sign", [1, -1])
def test_a_hemisphere_in_the_header(log, names, sign):
    path = log(f"t,{names}", (f"{r.t},{sign * r.lat},{sign * r.lon}" for r in CHILE))
    assert_right(path, [CHILE])


def test_a_header_that_names_both_hemispheres_changes_no_sign(log):
    assert_right(log("t,Lat (N/S),Lon (E/W)", (f"{r.t},{r.lat},{r.lon}" for r in A)), [A])


def test_a_link_to_a_map(log):
    rows = (f'{r.t},{r.level},"https://maps.example/?q={r.lat},{r.lon}"' for r in CHILE)
    assert_right(log("t,battery,link", rows), [CHILE])


def test_plain_x_and_y_stay_flat_with_a_word_on_degrees(log):
    path = log("t,X,Y", (f"{r.t},{r.lon},{r.lat}" for r in A))
    assert found_in(path)[0].model.frame == "cartesian"
    assert '--values "lat=Y","lon=X"' in remarks_on(path)
    assert_right(path, [A], values=["lat=Y", "lon=X"])


def test_radians_get_a_warning(log):
    path = log("t,lat,lon", (f"{r.t},{math.radians(r.lat)},{math.radians(r.lon)}" for r in A))
    assert "--position-unit radians" in remarks_on(path)
    assert_right(path, [A], position_unit="radians")


def test_degrees_and_minutes_in_columns_of_their_own_are_refused(log):
    rows = (f"{r.t},47,{r.lat % 1 * 60:.4f},28,{r.lon % 1 * 60:.4f}" for r in A)
    with pytest.raises(StreamsmoothError, match="degrees and minutes"):
        found_in(log("t,lat_deg,lat_min,lon_deg,lon_min", rows))


def test_a_position_in_no_known_unit_is_not_tracked_as_plain_values(log):
    path = log("t,lat,lon", (f"{r.t},{471800 + r.level},{283000 + r.alt / 9}" for r in A))
    with pytest.raises(StreamsmoothError, match='"lat" cannot be read as an angle'):
        found_in(path)
