import numpy as np

from streamsmooth import Config
from streamsmooth.fitting.toml_editing import rewritten, rounded

TEXT = """\
# Mine.
sensors = [{ name = "s", measures = { a = "a", b = "b" }, sd = [1, "acc"] }]  # inline
outputs = [{ name = "o", smoother = "filter" }]

[model]
type = "linear"
states = ["a", "b"]
transition = [[1, 0], [0, 1]]   # physics
noise = [
    [1, 0],  # first
    [0, 1],  # second
]
"""


def test_only_the_numbers_change():
    values = {("sensors", 0, "sd"): [2.3456789, "acc"], ("model", "noise"): np.diag([1e-7, 1.0])}
    expected = TEXT.replace('[1, "acc"]', '[2.3457, "acc"]').replace("[1, 0],  #", "[1e-07, 0],  #")
    assert rewritten(TEXT, values) == expected


def test_rounding_leaves_a_singular_covariance_valid():
    noise = np.outer([1 / 3, 2 / 7], [1 / 3, 2 / 7])
    written = Config.from_toml(rewritten(TEXT, {("model", "noise"): noise})).model.noise
    assert np.linalg.eigvalsh(written).min() > -1e-10


def test_a_latency_of_either_sign_is_rounded():
    assert rounded(["0.912345s", "-0.912345s"], 2) == ["0.91s", "-0.91s"]
