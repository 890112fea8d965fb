"""What a field's name says. A name is only ever a hint, which the data must bear out."""

import re
from functools import lru_cache

from streamsmooth.messages.stamping.stamps import fold

Words = frozenset[str]


def vocabulary(text: str) -> Words:
    return frozenset(text.split())


CLOCK = vocabulary(
    "time timestamp stamp millis micros nanos seconds secs elapsed epoch date datetime year day "
    "tow itow ts tst t utc at now uptime unix unixtime gpst dt when clock ticks zeit zeitstempel "
    "datum uhrzeit fecha hora heure temps tijd timestamps times tstamp"
)
ERRORS = vocabulary(
    "sd std stddev stdev sigma err error accuracy var variance cov covariance uncertainty eph epv "
    "likelihood confidence hdop vdop pdop gdop tdop dop precision hacc vacc sdn sde sdu epx epy"
)
TRUTH = vocabulary("true truth ref gt")
BOOKKEEPING = vocabulary(
    "id ids uid uuid index idx seq sequence row rowid record recno unnamed step frame status mode "
    "cnt fcnt counter port fport flag flags version serial table crc checksum qc code mmsi imei "
    "pk key no nr num number messages fid objectid stream"
)
RADIO = vocabulary(
    "rssi snr lsnr lqi linkquality gateway gateways gw rx rxinfo txinfo airtime spreading toa "
    "settings wifi hotspots"
)
"""These tell of the link that carried a reading, and not of the thing that was measured."""
LATITUDE = vocabulary(
    "lat latitude latitud latitudine breite breitengrad breedtegraad breddegrad szerokość šířka "
    "enlem lintang широта 纬度 緯度 위도"
)
LONGITUDE = vocabulary(
    "lon lng long longitude longitud longitudine länge längengrad lengtegraad lengdegrad długość "
    "längdgrad længdegrad délka boylam bujur долгота довгота 经度 經度 経度 경도"
)
RECEIVER = vocabulary(
    "sat sats satellites ns fix quality q speed course heading bearing track alt altitude ele "
    "elevation height sog cog"
)

_FILLERS = ("data", "value", "values")  # "time.data" is a time
_BOUNDARY = re.compile(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})")
_GLUED = re.compile(
    r"(gps|gnss|fix|device|dev|server|local|sensor|node|vehicle|station|track|trip|event|"
    r"last|pos|start|end|sample|unit|user|tag|utc|log)"
    r"(time|timestamp|date|datetime|id|eui|name|lat|latitude|lon|lng|long|longitude|alt)"
)
_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]\s*$")


def words_of(name: str) -> list[str]:
    """A field's name in lower-case words, without its unit."""
    return list(_words(name))


def unit_of(name: str) -> str:
    """What stands in brackets at the end of a name, such as "km/h"."""
    match = _UNIT.search(name)
    return match[1].strip() if match else ""


def last_part(name: str) -> str:
    """The end of a path, as far back as its last word: "fix.pos.0" gives "pos.0"."""
    parts = name.split(".")
    worded = [
        k for k, part in enumerate(parts) if part not in _FILLERS and re.search(r"[^\W\d_]", part)
    ]
    return name if "(" in name or not worded else ".".join(parts[worded[-1] :])


@lru_cache(maxsize=4096)
def _words(name: str) -> tuple[str, ...]:
    bare = re.sub(r"\s*[(\[][^)\]]*[)\]]?", " ", name).strip() or name
    words = re.findall(r"[^\W_]+", fold(_BOUNDARY.sub(" ", bare)))
    glued = map(_GLUED.fullmatch, words)
    parts = (match.groups() if match else [word] for word, match in zip(words, glued, strict=True))
    return tuple(word for part in parts for word in part)
