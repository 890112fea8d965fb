"""Degrees as people write them: with a hemisphere, in minutes and seconds, or two in one text."""

import re
from functools import lru_cache
from typing import Any

_NUMBER = r"\d+(?:[.,]\d+)?"
_ANGLE = re.compile(
    rf"([NSEW]?)\s*([-+]?)({_NUMBER})"
    rf"(?:(?:\s*(?:[°º˚:d]|deg)\s*|\s+)(?:({_NUMBER})"
    rf"(?:(?:\s*['\u2032\u2019:]\s*|\s+)(?:({_NUMBER})\s*(?:[\"\u2033\u201d]|'')?)?)?)?)?"
    r"\s*([NSEW]?)"
)
_PLAIN = re.compile(r"[-+\u2212]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?")
_WITH_COMMAS = re.compile(r"[-+\u2212]?\d+,\d+")
_ENDS_IN_A_LETTER, _OPENS_WITH_A_LETTER = (
    re.compile(r"\d[^NSEW]*[NSEW]"),
    re.compile("[NSEW][^NSEW]+"),
)
_LETTERED_PAIR = re.compile(r"[^A-Z]*[NSEW][^A-Z]*\d[^A-Z]*[NSEW][^A-Z]*")
_LONGEST = 200


def parse_angle(text: str) -> float:
    """Degrees from text such as "48.1N", "W 11.5" or "48°06'02.5\\"S". Raises ValueError."""
    match = _ANGLE.fullmatch(text) if len(text) < _LONGEST else None
    if not match or (match[1] and match[6]):
        raise ValueError(text)
    degrees, minutes, seconds = (float((match[k] or "0").replace(",", ".")) for k in (3, 4, 5))
    if max(minutes, seconds) > 60:
        raise ValueError(text)
    size = degrees + minutes / 60 + seconds / 3600
    return -size if match[2] == "-" or (match[1] or match[6]) in ("S", "W") else size


def from_degrees_and_minutes(number: Any) -> Any:
    """Degrees from NMEA's way of writing them, in which 4807.5 is 48° 7.5'. Takes arrays too."""
    degrees, minutes = divmod(abs(number), 100)
    return (degrees + minutes / 60) * (1 - 2 * (number < 0))


def is_south_or_west(hemisphere: Any) -> bool:
    return isinstance(hemisphere, str) and hemisphere.strip()[:1].upper() in ("S", "W", "-")


@lru_cache(maxsize=8)
def numbers_in(text: str) -> list[str]:
    """The numbers in a text such as "48.1,11.5", "POINT (11.5 48.1)" or "21.5 °C"."""
    text = text.strip()[:_LONGEST]
    if _LETTERED_PAIR.fullmatch(text):
        pattern = _OPENS_WITH_A_LETTER if text[0] in "NSEW" else _ENDS_IN_A_LETTER
        return [part.strip(" ,;/") for part in pattern.findall(text)]
    if "." not in text and (found := _WITH_COMMAS.findall(text)) and re.search(r"[\s;]", text):
        return [part.replace(",", ".") for part in found]
    return _PLAIN.findall(text)
