import orjson
import pytest

from streamsmooth import Config, Engine, Message
from streamsmooth.engine.estimates import Estimates
from streamsmooth.export.json_rows import JsonRows
from tests.helpers import FILTER, LAG, line_config, walk

ODD_NAMES = ["100%b,\n", 'é"\\', "null"]
OUTPUTS = [LAG | {"covariance": True}, FILTER | {"name": 'a "b", null'}]
CHAIN = {
    "model": {"type": "markov", "states": ["low", "a,b"], "transition": [[0.9, 0.1], [0.1, 0.9]]},
    "sensors": [{"name": "s", "type": "levels", "fields": ["x"], "mean": [0, 500], "sd": 200}],
    "outputs": OUTPUTS,
}


@pytest.mark.parametrize("config", [line_config(OUTPUTS), Config.from_dict(CHAIN)])
def test_many_estimates_print_as_each_would_alone(config, monkeypatch):
    engine = Engine(config)
    readings = [reading | {"stream": name} for reading in walk(500) for name in ODD_NAMES]
    estimates = engine.feed([Message(readings)])
    alone = list(map(orjson.dumps, estimates.maps()))
    monkeypatch.delattr(Estimates, "maps")
    assert JsonRows(engine).encode(estimates) == alone
    assert len(alone) == 3 * 995
