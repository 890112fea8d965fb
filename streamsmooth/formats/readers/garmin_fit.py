"""Garmin's FIT: the `record` messages of an activity."""

from collections.abc import Iterator
from datetime import datetime
from typing import Any

import fitdecode

from streamsmooth.formats.readers import Batch, OpenLog, in_batches
from streamsmooth.formats.readers.fixes import fix_message
from streamsmooth.messages.fields import UNITS
from streamsmooth.messages.items import Item

_FIELDS = {
    **{"timestamp": "t", "position_lat": "lat", "position_long": "lon"},
    **{"altitude": "alt", "enhanced_altitude": "alt", "enhanced_speed": "speed"},
}


def read(log: OpenLog) -> Iterator[Batch]:
    return in_batches(_items(log))


def _items(log: OpenLog) -> Iterator[Item]:
    with log.source.seekable() as file:
        frames = fitdecode.FitReader(
            file, check_crc=fitdecode.CrcCheck.RAISE, error_handling=fitdecode.ErrorHandling.IGNORE
        )
        try:
            for frame in frames:
                if frame.frame_type == fitdecode.FIT_FRAME_DATA and frame.name == "record":
                    yield fix_message(dict(_fields(frame)), log.wanted)
        except fitdecode.FitEOFError:
            log.source.note("the file stops short. The records before the cut were read.")
        except fitdecode.FitCRCError:
            log.source.note("its checksum is wrong, so some records may be damaged.")
        except Exception as error:  # a damaged file fails in many ways within the library
            raise log.source.fault(f"not valid FIT: {error}. Export it again.") from None


def _fields(record: Any) -> Iterator[tuple[str, float]]:
    for field in record.fields:
        value = field.value.timestamp() if isinstance(field.value, datetime) else field.value
        if isinstance(value, int | float) and not field.name.startswith("unknown_"):
            scale = UNITS["semicircles"] if field.units == "semicircles" else 1
            yield _FIELDS.get(field.name, field.name), value * scale
