import numpy as np
import orjson
import pytest

from streamsmooth.export.printing import Printer


@pytest.mark.parametrize(("width", "count"), [(1, 1), (9, 2_500), (600, 20)])
def test_repeated_and_extreme_numbers_print_as_each_would_alone(width, count):
    rng = np.random.default_rng(0)
    pool = rng.integers(-(2**63), 2**63, 6_000).view(float)  # of any size, and a few NaN
    pool[:600] = np.resize([0.0, -0.0, np.inf, np.nan, -2.2250738585072014e-308, 5e-324], 600)
    columns = dict(enumerate(rng.choice(pool, (width, count))))
    columns["name"] = rng.choice(np.array(["a", "b,c" * 50, None], object), count)
    printer = Printer([piece for key in columns for piece in (key, b";")], orjson.dumps)
    rows = zip(*(column.tolist() for column in columns.values()), strict=True)
    assert printer.rows(columns) == [b";".join(map(orjson.dumps, row)) + b";" for row in rows]
