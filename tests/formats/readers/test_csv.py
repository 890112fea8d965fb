import csv
import gzip
import io
import re

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from streamsmooth.errors import StreamsmoothError
from streamsmooth.formats import read_logs
from streamsmooth.formats.readers.csv import BLOCK_LINES
from streamsmooth.formats.rows import rows
from streamsmooth.messages.stamping.stamps import parse_stamp

CLEAN = "t,stream,x\n0.5,café,1234.25\n1.5,007,-2.5\n"
ROWS = [{"t": 0.5, "stream": "café", "x": 1234.25}, {"t": 1.5, "stream": "007", "x": -2.5}]
SAVED_AGAIN = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "unmarked utf-16": CLEAN.encode("utf-16-le"),
    "windows": CLEAN.replace("\n", "\r\n").encode("cp1252"),
    "old mac": CLEAN.replace("\n", "\r"),
    "accents apart": CLEAN.replace("é", "e\u0301"),
    "gzip": gzip.compress(CLEAN.encode()),
    "no last line end": CLEAN.strip(),
    "title": "Field test, day 3\n\n" + CLEAN,
    "padded details": "Exported,2024-03-02,\nDevice,A,\n,,\n" + CLEAN,
    "groups above": "When,Who,Where\n" + CLEAN,
    "units below": CLEAN.replace("x\n", "x\ns,,m\n"),
    "comment header": "# " + CLEAN,
    "fence": f"```csv\n{CLEAN}```\n",
    "empty rows": CLEAN.replace("25\n", "25\n\n  \n,,\n") + ",,\n",
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "spaces": CLEAN.replace(",", " , "),
    "a space behind each comma": "t (s), stream, x\n0.5, café, 1234.25\n1.5, 007, -2.5\n",
    "aligned": "t    stream  x\n0.5  café    1234.25\n1.5  007     -2.5\n",
    "padded": CLEAN.replace("007", "007\0\0"),
    "bars": CLEAN.replace(",", "|"),
    "german": "t;stream;x\n0,5;café;1.234,25\n1,5;007;-2,5\n",
    "french": "sep=;\nt;stream;x\n0,5;café;1\u202f234,25\n1,5;007;\u22122,5\n",
    "quoted commas": 't,stream,x\n"0,5",café,"1234,25"\n"1,5",007,"-2,5"\n',
    "thousands": CLEAN.replace("1234.25", '"1,234.25"'),
    "phone": '"t (s)","stream","x"\n5.000000000E-1,café,1.23425E3\n+1.5,007,-2.500000E0\n',
}


@pytest.mark.parametrize("way", SAVED_AGAIN)
@pytest.mark.parametrize("has_config", [False, True])
def test_a_table_saved_another_way_reads_the_same(read, config_for, way, has_config):
    found = read(SAVED_AGAIN[way], config_for() if has_config else None)
    assert [list(row.values()) for row in found] == [list(row.values()) for row in ROWS]


def test_clean_columns_are_arrays_and_nanoseconds_stay_whole(read_items):
    (table,) = read_items("t,x\n1700000000000001499,1.5\n1700000000000002501,\n")
    assert table.columns["t"].tolist() == [1700000000000001499, 1700000000000002501]
    np.testing.assert_array_equal(table.columns["x"], [1.5, np.nan], strict=True)


def test_nanoseconds_beside_a_gap_stay_whole(read):
    assert read("t,x\n1700000000000001499,1\n,2\n")[0]["t"] == 1700000000000001499


def test_a_streams_name_is_never_a_number(read, config_for):
    found = read("t,Unit,x\n0,1.10,1\n1,1e3,2\n", config_for(stream="unit"))
    assert [row["Unit"] for row in found] == ["1.10", "1e3"]


def test_what_is_no_number_is_left_for_the_engine_to_count(read):
    found = read('t,x\n0,1.5\n1,#DIV/0!\n2,NA\n3,"2,5"\n4,2.5\n')
    assert [row.get("x") for row in found] == [1.5, "#DIV/0!", None, "2,5", 2.5]


def test_a_row_with_too_many_cells_is_counted(read):
    assert read("t,x\n0,1\n1,2,5\n2\n") == [{"t": 0, "x": 1}, {"t": 2}, "unreadable"]


def test_a_stray_quote_costs_no_other_row(read):
    found = read('t,x\n0,"1\n' + "".join(f"{i},2\n" for i in range(1, 40)))
    assert [row["t"] for row in found] == list(range(40))


def test_a_cell_with_a_line_break_may_straddle_two_blocks(read):
    found = read("t,note,x\n" + "0,a,1\n" * (BLOCK_LINES - 1) + '1,"two\nlines",7\n2,b,8\n')
    assert found[-2:] == [{"t": 1, "note": "two\nlines", "x": 7}, {"t": 2, "note": "b", "x": 8}]


def test_a_comma_that_reads_both_ways_needs_the_option(read):
    log = 't,x\n0,"1,234"\n1,"2,500"\n'
    with pytest.raises(StreamsmoothError, match=r"1,234 may mark.*--decimal"):
        read(log)
    assert read(log, decimal=",")[0]["x"] == 1.234
    assert read(log, decimal=".")[0]["x"] == 1234


def test_a_header_is_known_with_or_without_its_unit(read, config_for):
    log = "Time (ms),X [m]\n1500,2\n"
    assert read(log, config_for(time="time")) == [{"Time": 1.5, "X": 2}]
    assert read(log, config_for(time="Time (ms)", measures={"x": "X [m]"})) == [
        {"Time (ms)": 1500, "X [m]": 2}
    ]


@pytest.mark.parametrize(
    "first, second",
    [
        ("02/03/2024 13:09", "14/03/2024 00:00"),
        ("3/2/2024 1:09:00 PM", "3/14/2024 12:00:00 AM"),
        ("02.03.2024 13:09:00,0", "14.03.2024"),
        ("2024/03/02 13:09:00 UTC", "2024/03/14 01:00:00 +01:00"),
        ("2 Mar 2024 13:09", "14 Mar 2024"),
        ("45353,547916667", "45365"),
    ],
)
def test_dates_in_other_spellings(read, first, second):
    found = read(f"Date;x\n{first};1\n{second};2\n")
    assert [parse_stamp(row["Date"]) for row in found] == [1709384940_000000, 1710374400_000000]


def test_day_or_month_first_needs_the_key(read, config_for):
    log = "time,x\n02/03/2024 13:09:05,1\n03/03/2024 13:09:05,1\n"
    with pytest.raises(StreamsmoothError, match='time_format = "%d/%m/%Y %H:%M:%S" or'):
        read(log, config_for())
    found = read(log, config_for(time_format="%d/%m/%Y %H:%M:%S"))
    assert found[0]["time"] == "02/03/2024 13:09:05"


def test_date_and_time_in_two_columns(read):
    (row,) = read("Date,Time,x\n14.03.2024,00:00:01,1\n")
    assert parse_stamp(row["Time"]) == 1710374401_000000


def test_times_of_day_run_on_past_midnight(read):
    found = read("time,x\n1:00,0\n23:59:59,1\n00:00:01,2\n")
    assert [row["time"] for row in found] == [3600, 86399, 86401]


def test_without_a_time_each_row_is_its_streams_next_step(tmp_path, caplog):
    (log := tmp_path / "a.csv").write_text("stream,x\na,1\nb,2\na,3\n")
    steps = [row["t"] for table in read_logs([log, log]) for row in rows(table)]
    assert steps == [0, 0, 1, 2, 1, 3]
    assert caplog.text.count("each row is one step") == 1


def test_one_column_with_decimal_commas(read):
    assert read("Returns\n\nx\n-0,35\n1,4\n") == [{"t": 0, "x": -0.35}, {"t": 1, "x": 1.4}]


@pytest.mark.parametrize(
    "log, message",
    [
        ("1,2\n3,4\n", "found no header"),
        ("t,x,x\n1,2,3\n", 'two columns are named "x"'),
        ("seen,x\n2024-03-02T11:00:00,1\n", 'add time = "seen"'),
        ("time,stamp,x\n1,2,3\n", 'time = "time" or time = "stamp"'),
        ("PK\x03\x04", "not a valid zip archive"),
    ],
)
def test_refusals_name_the_fix(read, config_for, log, message):
    with pytest.raises(StreamsmoothError, match=message):
        read(log, config_for())


def test_a_code_page_is_guessed_aloud_or_given(read, caplog):
    log = "t,stream,x\n0,Северный причал,1\n1,Южный причал,2\n".encode("cp1251")
    assert read(log, encoding="cp1251")[0]["stream"] == "Северный причал"
    assert not caplog.text
    assert read(log)[1]["x"] == 2
    assert "--encoding" in caplog.text


@settings(max_examples=60, suppress_health_check=[HealthCheck.function_scoped_fixture])
@given(
    separator=st.sampled_from(",;\t"),
    cells=st.lists(
        st.tuples(st.text('ab ,;"\n01', min_size=1, max_size=4), st.floats(-1e12, 1e12)),
        min_size=1,
        max_size=8,
    ),
)
def test_what_the_csv_module_writes_is_read_back(read, config_for, separator, cells):
    expected = [{"t": t, "stream": f"<{name}>", "x": x} for t, (name, x) in enumerate(cells)]
    writer = csv.DictWriter(text := io.StringIO(), ["t", "stream", "x"], delimiter=separator)
    writer.writeheader()
    writer.writerows(expected)
    assert read(text.getvalue(), config_for()) == expected


def test_a_row_that_is_late_across_midnight_stays_on_its_day(read):
    log = "time,x\n23:59:58,1\n00:00:00,2\n23:59:59,3\n00:00:01,4\n"
    assert [row["time"] for row in read(log)] == [86_398, 86_400, 86_399, 86_401]


@pytest.mark.parametrize("top", ["x\nNaN\n", "x\nn/a\n", "x,y\nNA,NA\n"])
def test_a_first_row_of_missing_values_is_neither_the_header_nor_its_units(read, top):
    rows = read(top + ("1.5,1\n2.5,1\n" if "," in top else "1.5\n2.5\n"))
    assert [(row["t"], row.get("x")) for row in rows] == [(0, None), (1, 1.5), (2, 2.5)]


@pytest.mark.parametrize("has_config", [False, True])
@pytest.mark.parametrize("length", [3, BLOCK_LINES + 5])
def test_a_header_that_changes_renames_the_rows_below_it(read, config_for, has_config, length):
    text, expected = "", []
    for names in ("t,x,y", "t,y,x", "t,x,y", "t, z, X, y", "x,t"):
        text += f"{names}\n"
        for _ in range(length):
            t = len(expected)
            row = {name: t + "txyz".index(name) / 4 for name in re.findall("[txyz]", names.lower())}
            text += ",".join(map(str, row.values())) + "\n"
            expected.append((t, t + 0.25))
    found = read(text, config_for() if has_config else None)
    assert [(row["t"], row["x"]) for row in found] == expected


def test_rows_of_text_are_no_header(read):
    found = read("t,state,x\n1,on,2.5\nn/a,state,n/a\n2,off,3.5\n")
    assert [row.get("x") for row in found] == [2.5, None, 3.5]


def test_ragged_rows_of_labels(read):
    found = read("[names]\nsats time lat\n[data]\n9 10.5 3.5\n9 11.5 4.5\n")
    assert [row["lat"] for row in found] == [3.5, 4.5]


def test_readings_above_the_header_get_a_warning(read, caplog):
    assert read("0.5,1.5\n" * 6 + "t,x,y\n1,2,3\n2,3,4\n")[0] == {"t": 1, "x": 2, "y": 3}
    assert "6 rows of values stand above the header" in caplog.text


def test_a_summary_below_the_readings_is_no_series_of_steps(read, config_for):
    found = read("t,x,y\n5,1,2\n6,3,4\n\nstat,x,y\nmean,2,3\n", config_for())
    assert [row["t"] for row in found] == [5, 6, "stat", "mean"]
