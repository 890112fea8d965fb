"""Sentences that were opened in a spreadsheet and saved again."""

import csv
import io
from datetime import UTC, datetime
from functools import reduce
from operator import xor

import pytest


def sentence(start, body):
    return f"{start}{body}*{reduce(xor, body.encode()):02X}\n"


NMEA = sentence("$", "GPRMC,120000,A,4730.000,N,00815.000,E,0.0,0.0,160624,,,A")
AIS = "1718539200," + sentence("!", "AIVDM,1,1,,A,13P7@hOP1@OrPKtM1K0QT;01P000,0")


@pytest.mark.parametrize("line", [NMEA, AIS])
@pytest.mark.parametrize(
    "dialect", [{"quoting": csv.QUOTE_ALL}, {"delimiter": ";"}, {"delimiter": "\t"}]
)
def test_they_give_the_same_fixes(read, line, dialect):
    csv.writer(saved := io.StringIO(), **dialect).writerow(line.strip().split(","))
    (fix,) = read(saved.getvalue())
    assert fix["t"] == 1718539200
    assert [fix] == read(line)


def test_a_cell_that_was_changed_fails_the_checksum(read):
    assert read(NMEA.replace(",", ";").replace("4730.000", "4730")) == ["unreadable"]


def test_a_time_and_a_date_get_back_their_leading_zeros(read):
    whole = sentence("$", "GPRMC,011234.5,A,4730.1,N,12815.1,E,0,0,010624,,,A")
    (fix,) = read(whole.replace(",01", ",1"))
    assert fix["t"] == datetime(2024, 6, 1, 1, 12, 34, 500_000, UTC).timestamp()


def test_a_table_with_a_cell_like_a_sentence_stays_a_table(read):
    assert [row["x"] for row in read("t;name;x\n1;$ABCD;4\n2;$ABCD;5\n")] == [4, 5]
