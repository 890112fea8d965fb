import sys
from datetime import UTC, datetime

import openpyxl
import pytest

from streamsmooth.errors import StreamsmoothError
from streamsmooth.formats import read_log
from tests.discovery.known import assert_right, readings
from tests.formats.readers.test_tracks import zipped

A, B = readings(0), readings(1)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def table(series):
    moments = (datetime.fromtimestamp(r.t, UTC).replace(tzinfo=None) for r in series)
    rows = ([t, r.lat, r.lon, 'a "b"\tc'] for t, r in zip(moments, series, strict=True))
    return [["Survey"], [], ["When", "Lat", "Lon", "Note"], *rows]


def test_sheets_with_the_same_columns_are_one_log(tmp_path, caplog):
    path = workbook(tmp_path / "a.xlsx", about=[["made by", "us"]], one=table(A), two=table(B))
    assert_right(path, [A, B])
    assert caplog.text.count('left out "about"') >= 1


def test_open_document(tmp_path):
    def row(*cells):
        return f"<table:table-row>{''.join(cells)}</table:table-row>"

    def cell(kind, key, value):
        attributes = f'office:value-type="{kind}" office:{key}="{value}"'
        return f"<table:table-cell {attributes}><text:p>{value}</text:p></table:table-cell>"

    rows = row(*(cell("string", "string-value", name) for name in ("time", "heat")))
    for r in A:
        rows += row(cell("date", "date-value", r.at()[:-1]), cell("float", "value", r.level))
    sheet = (
        f'<office:spreadsheet><table:table table:name="a">{rows}</table:table></office:spreadsheet>'
    )
    parts = {"mimetype": "application/vnd.oasis.opendocument.spreadsheet"}
    parts |= {"META-INF/manifest.xml": "<m/>", "content.xml": f"<d>{sheet}</d>"}
    (path := tmp_path / "a.ods").write_bytes(zipped(parts))
    assert_right(path, [A], ("level",))


def test_a_sheet_of_vast_extent_is_refused_before_it_is_held(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = 1
    book.save(path := tmp_path / "a.xlsx")
    with pytest.raises(StreamsmoothError, match="1,000,000 rows and 16,384 columns"):
        list(read_log(path))


def test_without_the_library_the_extra_is_named(tmp_path, monkeypatch):
    monkeypatch.delitem(sys.modules, "streamsmooth.formats.readers.sheets", raising=False)
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(StreamsmoothError, match='its "sheets" extra'):
        list(read_log(workbook(tmp_path / "a.xlsx", one=table(A))))
