import json

from streamsmooth import Message
from streamsmooth.tools.playback import LogRouter
from tests.helpers import FILTER, line_config


def test_a_list_of_rows_is_played_row_by_row():
    sensor = {"topic": "in", "time": "0", "measures": {"x": "1"}}
    router = LogRouter(line_config(FILTER, sensor=sensor))
    messages = list(router.messages([Message(b"[[1, 0.5], [2, 0.7]]"), Message(b"[]")]))
    assert [(c.t, json.loads(c.payload)) for c in messages] == [(1, [[1, 0.5]]), (2, [[2, 0.7]])]
    assert router.skipped == {"empty": 1}
