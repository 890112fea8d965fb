import json
import random

import numpy as np

from streamsmooth.config import Limits
from streamsmooth.messages.columnar import columns_of
from streamsmooth.messages.number_lists import NumberLists

ODD_CELLS = [3, 2.5, 2**53 + 1, 2**63, 10**400, 1e300, float("nan"), None, True, "1", [1], {}]


def test_columns_are_those_of_the_general_decoder_or_none():
    rng, quick = random.Random(0), 0
    for _ in range(500):
        rows = [{"t": t, "x (m)": rng.random()} for t in range(30)]
        lists = NumberLists(Limits(readings=40))
        lists.learn(columns_of(rows))
        row, key = rng.choice(rows), rng.choice(["t", "x (m)", "other"])
        match rng.randrange(6):
            case 0 | 1:
                row[key] = rng.choice(ODD_CELLS)
            case 2:
                row.pop(key, None)
            case 3:
                rows = rng.choice([rows[:5], rows * 2, [{**r, key: 7} for r in rows]])
        if (found := lists.columns(json.dumps(rows).encode())) is not None:
            expected, quick = columns_of(rows), quick + 1
            assert list(found) == list(expected) and len(rows) <= 40
            for name, cells in found.items():
                np.testing.assert_array_equal(cells, expected[name], strict=True)
    assert 150 < quick < 350
