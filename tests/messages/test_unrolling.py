"""Every entry that could be a reading comes out of a message's lists."""

import pytest

from streamsmooth.messages.unrolling import readings_of

ONE, TWO, THREE = ({"x": k} for k in (1, 2, 3))


@pytest.mark.parametrize(
    "boats",
    [[ONE, [TWO], THREE], {"fleet": "north", "ant": ONE, "idle": [], "bee": [TWO, THREE]}],
)
def test_a_lone_entry_beside_a_list_is_a_reading_too(boats):
    assert [one["boats"] for one in readings_of({"boats": boats}, ["boats"])] == [ONE, TWO, THREE]
