"""NMEA and AIS sentences that have been through a spreadsheet."""

import re

from streamsmooth.formats.tables.layout import parse_line

_RESAVED = re.compile(r'[$!][A-Z]{2}[A-Z0-9]{2,4}(?:"([,;\t])|([;\t])|(,) ).*\*[0-9A-Fa-f]{2}')


def as_sent(line: str) -> str:
    """The line with bare commas between its cells, as its checksum has them."""
    if not (resaved := _RESAVED.search(line)):
        return line
    return ",".join(parse_line(line, resaved[1] or resaved[2] or resaved[3]))
