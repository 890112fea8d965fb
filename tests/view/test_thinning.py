import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from streamsmooth.view.thinning import Sample, share_out


def rows_of(values, first=0):
    return {"t": first + np.arange(len(values), dtype=float), "values": values}


@given(st.integers(0, 2**32), st.integers(1, 3_000), st.integers(1, 900), st.integers(8, 200))
def test_extremes_and_ends_survive_any_chunking(seed, length, chunk, limit):
    random = np.random.default_rng(seed)
    values = random.standard_cauchy((length, 3)).round(1)
    values[1:][random.random((length - 1, 3)) < 0.2] = np.nan
    sample = Sample(rows_of(values[:0]), ("values",))
    for first in range(0, length, max(chunk, length // 30)):
        sample.extend(rows_of(values[first : first + max(chunk, length // 30)], first))
        sample.thin(limit)

    t, kept = sample.rows["t"], sample.rows["values"]
    assert len(t) <= limit
    assert (t[0], t[-1]) == (0, length - 1)
    assert (np.diff(t) > 0).all()
    np.testing.assert_array_equal(kept, values[t.astype(int)])
    for extreme in (np.nanmin, np.nanmax):
        np.testing.assert_array_equal(extreme(kept, axis=0), extreme(values, axis=0))


def test_short_samples_stay_whole_and_leave_their_share_to_long_ones():
    noise = np.random.default_rng(0).normal(size=(10_000, 1))
    short, long = (Sample(rows_of(noise[:n]), ("values",)) for n in (50, 10_000))
    share_out([long, short], budget=1_000, most=5_000)
    assert len(short.rows["t"]) == 50
    assert 500 < len(long.rows["t"]) <= 950
