"""Workbooks: xlsx, xls and ods. A sheet is read as the CSV that it would be saved as.

The largest sheet is the log. Others with the same columns follow it, told apart by "sheet".
"""

import re
import zipfile
from collections.abc import Iterator
from datetime import date, time, timedelta
from itertools import chain, islice
from typing import Any

from python_calamine import CalamineError, CalamineWorkbook

from streamsmooth.formats.readers import Batch, OpenLog
from streamsmooth.formats.readers.csv import read_lines
from streamsmooth.formats.source import CHUNK_BYTES, Source
from streamsmooth.formats.tables.layout import TOP_LINES, find_layout
from streamsmooth.formats.zip_files import ZIP_MAGIC, open_archive
from streamsmooth.messages.drops import quoted

_MOST_CELLS = 50_000_000  # the library holds every cell of a sheet's rectangle, the empty ones too
_CELL_PLACE = re.compile(rb"""c [^>]{0,80}?\br=["']([A-Za-z]+)(\d{1,12})["'][^>]{0,200}(?<!/)>""")
_SEPARATOR = "sep=\t"


def read(log: OpenLog) -> Iterator[Batch]:
    if log.source.head.startswith(ZIP_MAGIC):
        with open_archive(log.source) as archive:
            _check_parts(archive, log.source)
    sheets = sorted(_sheets(log.source), key=lambda sheet: -sheet.height * sheet.width)
    layouts = [find_layout([*islice(_lines(sheet), TOP_LINES)], log.wanted) for sheet in sheets]
    headers = [layout and layout.names for layout in layouts]
    alike = [sheet for sheet, names in zip(sheets, headers, strict=True) if names == headers[0]]
    if others := [sheet.name for sheet in sheets if sheet not in alike]:
        log.source.note(
            f"read the sheet {quoted([sheets[0].name])} and left out {quoted(others)}. "
            "To read another, save it as CSV."
        )
    for sheet in alike:
        yield from read_lines(log, _lines(sheet), {"sheet": sheet.name} if alike[1:] else {})


def _sheets(source: Source) -> list[Any]:
    with source.seekable() as file:
        try:
            workbook = CalamineWorkbook.from_filelike(file)
            sheets = map(workbook.get_sheet_by_name, workbook.sheet_names)
            return [sheet for sheet in sheets if sheet.height and sheet.width]
        except CalamineError as error:
            raise source.fault(
                f"not a workbook that can be read: {error}. Save it as CSV."
            ) from None


def _check_parts(archive: zipfile.ZipFile, source: Source) -> None:
    """Reading each part here also proves that it is no longer than it says."""
    for member in archive.infolist():
        rows, letters = 0, b""
        with archive.open(member) as part:
            tail = b""
            while chunk := part.read(CHUNK_BYTES):
                if b"<!ENTITY" in (text := tail + chunk):
                    raise source.fault("this workbook declares an XML entity. Save it as CSV.")
                if places := _CELL_PLACE.findall(text):
                    rows = max(rows, *(int(row) for _, row in places))
                    letters = max(letters, *(c for c, _ in places), key=lambda c: (len(c), c))
                tail = chunk[-300:]
        columns = sum((letter & 31) * 26**k for k, letter in enumerate(letters[::-1][:8]))
        if rows * columns > _MOST_CELLS:
            problem = f"a sheet spans {rows:,} rows and {columns:,} columns"
            raise source.fault(f"{problem}, which is too many. Save it as CSV.")


def _lines(sheet: Any) -> Iterator[str]:
    return chain([_SEPARATOR], ("\t".join(map(_text, row)) for row in sheet.iter_rows()))


def _text(cell: Any) -> str:
    if isinstance(cell, float):
        # An exponent shows that the point marks no thousands, whatever the text cells use.
        return str(int(cell)) if cell.is_integer() else f"{cell:.16e}"
    if isinstance(cell, timedelta):
        return _text(cell.total_seconds())
    if isinstance(cell, date | time):
        return cell.isoformat()
    text = " ".join(str(cell).split())
    return '"' + text.replace('"', '""') + '"' if '"' in text else text
