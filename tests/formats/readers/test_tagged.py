"""Rows of several kinds in one file."""

ROWS = "".join(f"GPS,{t},47.5,8.5\nIMU,{t}.5,0.25\n" for t in range(20))


def test_fields_are_numbered_within_their_tag(read):
    assert read(ROWS)[:2] == [
        {"GPS": {"1": 0, "2": 47.5, "3": 8.5}},
        {"IMU": {"1": 0.5, "2": 0.25}},
    ]


def test_a_first_row_of_labels_names_the_fields(read):
    found = read("GPS,t,lat,lon\nIMU,t,ax\n" + ROWS + "power lost\n")
    assert found[:2] == [
        {"GPS": {"t": 0, "lat": 47.5, "lon": 8.5}},
        {"IMU": {"t": 0.5, "ax": 0.25}},
    ]
    assert found[40:] == ["unreadable"]


def test_ragged_rows_under_one_header_are_a_table(read):
    assert read("kind,t,a,b\n" + ROWS)[1] == {"kind": "IMU", "t": 0.5, "a": 0.25}
