"""Many estimates as JSON, without a Python object for each number.

orjson prints a whole array of numbers in one call. Each comma between two of them is then replaced
with the text that belongs there: the next key, or a line's end.
"""

from collections.abc import Iterable, Mapping, Sequence
from itertools import chain, repeat
from typing import Any

import numpy as np
import orjson
from numpy.typing import NDArray

from streamsmooth.engine.estimates import ENVELOPE


def json_rows(columns: Mapping[str, NDArray[Any]], keys: Sequence[str]) -> list[bytes]:
    """One JSON map for each row of one output. Past the envelope, `keys` must all be numbers."""
    names = [key for key in keys if key not in (*ENVELOPE, "cov")]
    numbers = _printed(np.column_stack([columns[name] for name in ("t", "as_of", *names)]).ravel())
    first, *others = (b",%b:" % orjson.dumps(name) for name in names)
    gaps = [
        (b',"as_of":', b',"final":' + final + first, *others, b"\n")
        for final in (b"false", b"true")
    ]
    fillings = tuple(chain.from_iterable(map(gaps.__getitem__, columns["final"].tolist())))
    bodies = (numbers[1:-1].replace(b",", b"%b") % fillings[:-1]).split(b"\n")

    streams, output = columns["stream"].tolist(), orjson.dumps(columns["output"][0])
    heads = {s: b'{"stream":%b,"output":%b,"t":' % (orjson.dumps(s), output) for s in set(streams)}
    pieces: list[Iterable[bytes]] = [map(heads.__getitem__, streams), bodies]
    if "cov" in keys:
        covs = _printed(columns["cov"])[3:-3].split(b"]],[[")
        pieces += [repeat(b',"cov":[['), covs, repeat(b"]]")]
    return list(map(b"".join, zip(*pieces, repeat(b"}"))))


def _printed(numbers: NDArray[Any]) -> bytes:
    return orjson.dumps(np.ascontiguousarray(numbers), option=orjson.OPT_SERIALIZE_NUMPY)
