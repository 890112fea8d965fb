import numpy as np
import pytest

from streamsmooth.errors import ConfigError
from streamsmooth.inference.nonlinear.system import general_system
from tests.inference.nonlinear.models import config_of, plugin

GOOD = """\
import numpy as np
states = ["x", "v"]
parameters = {"q": 2.0, "pull": [0.5, 0.25]}
ranges = {"q": (0, 10)}
def move(x, v, dt):
    return x + v * dt, v
def noise(q):
    return q
"""
SENSOR = {"measures": {"x": "y"}, "sd": 1.0}
STATES = np.array([[1.0, 2.0, 3.0], [10.0, 20.0, 30.0]])


def load(folder, source=GOOD, **model):
    return general_system(config_of(plugin(folder, source) | model, SENSOR))


def test_functions_get_what_they_name(tmp_path):
    source = GOOD + (
        'inputs = ["a", "b"]\n'
        "def half(z): return z / 2\n"
        "def move(pull, state, b, t, dt): return np.array([half(state[1]) + b, pull[1] * t + dt])"
    )
    moved = load(tmp_path, source).motion.mean(STATES, t=8.0, dt=0.5, inputs=[0.0, 100.0])
    assert moved.tolist() == [[105, 110, 115], [2.5, 2.5, 2.5]]


@pytest.mark.parametrize(
    ("result", "cov"),
    [
        ("q", [2, 0, 0, 2]),
        ("[q, 3]", [2, 0, 0, 3]),
        ("(q, 1), (1, 3)", [2, 1, 1, 3]),
        ("[[q, 0], [0, 3]]", [2, 0, 0, 3]),
        ("np.array([[q, 1], [1, 3]])", [2, 1, 1, 3]),
        ("q * np.eye(2)", [2, 0, 0, 2]),
    ],
)
def test_noise_may_take_any_usual_form(tmp_path, result, cov):
    noise = load(tmp_path, GOOD.replace("return q", f"return {result}")).motion.noise
    assert noise(STATES).T.tolist() == [cov] * 3


def test_a_new_value_or_a_comment_compiles_nothing(tmp_path, monkeypatch):
    before = load(tmp_path)
    monkeypatch.setattr("numba.core.compiler.compile_extra", None)
    assert load(tmp_path, parameters={"q": 7}).motion.noise(STATES)[0, 0] == 7
    assert load(tmp_path, GOOD + "# a comment").signature != before.signature


def test_an_edit_is_never_served_from_the_cache(tmp_path):
    source = "SCALE = {}\ndef scaled(q): return SCALE * q\ndef noise(q): return scaled(q)"
    found = [
        load(tmp_path, GOOD + source.format(scale)).motion.noise(STATES)[0, 0] for scale in (3, 4)
    ]
    assert found == [6, 8]


def test_an_exception_spoils_only_its_own_state(tmp_path, capfd):
    source = GOOD.replace("    return x +", "    assert x != 2\n    return x +")
    moved = load(tmp_path, source).motion.mean(STATES, dt=1.0)
    np.testing.assert_equal(moved, [[11, np.nan, 33], [10, np.nan, 30]])
    assert "Traceback" not in capfd.readouterr().err


@pytest.mark.parametrize("table", ["np.array([5.0, 6.0, 7.0])", "(5.0, 6.0, 7.0)"])
def test_an_index_beyond_a_table_spoils_only_its_own_state(tmp_path, capfd, table):
    source = f"DEPTHS = {table}\ndef depth(x): return DEPTHS[int(x)]\n"
    source += "def move(x, v): return sum([depth(x) for _ in range(2)]), v"
    moved = load(tmp_path, GOOD + source).motion.mean(STATES[:, ::-1])
    np.testing.assert_equal(moved, [[np.nan, 14, 12], [np.nan, 20, 10]])
    assert "Traceback" not in capfd.readouterr().err


def test_a_parameter_may_be_an_empty_list(tmp_path):
    source = GOOD + "def noise(q, pull): return q + len(pull)"
    assert load(tmp_path, source, parameters={"pull": []}).motion.noise(STATES)[0, 0] == 2


def test_what_a_plugin_prints_stays_out_of_the_estimates(tmp_path, capsys):
    load(tmp_path, GOOD + "print('hello')")
    printed = capsys.readouterr()
    assert printed.out == "" and "hello" in printed.err


def test_a_file_beside_the_plugin_is_not_taken_for_a_package(tmp_path):
    plugin(tmp_path, GOOD, "cart_parts.py")
    with pytest.raises(ConfigError, match="A plugin is one file"):
        load(tmp_path, "import cart_parts\n" + GOOD)
    with pytest.raises(ConfigError, match=r'Did you mean ".*cart_parts\.py"'):
        general_system(config_of({"type": str(tmp_path / "cart_parts")}, SENSOR))


def test_an_installed_plugin_is_found_by_name(tmp_path, monkeypatch):
    plugin(tmp_path, GOOD, "cart_model.py")
    (info := tmp_path / "carts-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Metadata-Version: 2.1\nName: carts\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[streamsmooth.plugins]\ncart = cart_model\n")
    monkeypatch.syspath_prepend(tmp_path)
    assert load(tmp_path, type="cart").motion.states == ("x", "v")
    with pytest.raises(ConfigError, match='Did you mean "cart"'):
        load(tmp_path, type="kart")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("def noise(q):", "def noise(q)", "line 7: SyntaxError"),
        ("import numpy", "import nompy", "line 1: ModuleNotFoundError"),
        ("x + v * dt", "x + speed * dt", "line 6: NameError: name 'speed'"),
        ("(x, v, dt)", "(x, v, dtt)", 'line 5: `move` cannot take "dtt". Did you mean "dt"?'),
        ("dt, v\n", "dt\n", "line 5: `move` must return 2 numbers, and gave 1."),
        ("return q", "q", "line 7: `noise` must return numbers, and gave None."),
        ("return q", "return (q, 1), (0, q)", "line 7: `noise` must return a symmetric matrix."),
        ("return q", "import json\n    return q", "line 8: this cannot be compiled"),
        ("return q", "k = 1\n    return q * parameters['q']", "line 9: this cannot be compiled"),
        ("return q", "k = 1\n    return np.polyval([q], 1)", "line 9: this cannot be compiled"),
        ("return q", "print(q)\n    return q", "line 8: `print` cannot run"),
        ("return q", "return np.random.normal(0, q)", "line 8: a function must not draw"),
        ("return q", "return gauss(0, q)\nfrom random import gauss", "must not draw"),
        ("return q", "return rng.normal()\nrng = np.random.default_rng()", "must not draw"),
        ("return q", "return -q", "line 7: `noise` gave a negative variance."),
        ("return q", "return q * 10**N\nN = -2", "line 7: `noise` gives 0 when compiled, but 0.02"),
        ("return q", "return q * R**3\nR = 6378137", "Write whole numbers as floats"),
        ("return q", "return q ^ 2", "line 8: ^ is not a power"),
        ("return q", "if q > 1:\n        return q", "line 7: `noise` can end without a result."),
        ("return q", "return q if q > 1 else x", "'x' is not defined. Add it to the function's"),
        ("noise(q)", "noise(q, g)", 'declare parameters = {"g": 1.0}'),
        ("import numpy as np", "raise SystemExit(1)", "line 1: SystemExit"),
        ("def noise", "def nois", "needs a function `noise`. Its functions are: move, nois."),
        ('["x", "v"]', '"xv"', "`states` must be a list"),
        ('"pull"', '"v"', '"v" has two meanings'),
        ("ranges = {", 'angles = {"x": "deg"}\nranges = {', '"degrees" or "radians"'),
        ("return q", "return q\ndef prior(): return 0, -1", "line 9: `prior` must return"),
        ("def move(x, v, dt)", "def drift(x, v)", "max_step"),
    ],
)
def test_a_mistake_gets_one_line_with_its_place(tmp_path, old, new, words):
    with pytest.raises(ConfigError) as caught:
        load(tmp_path, GOOD.replace(old, new))
    message = str(caught.value)
    assert message.startswith(str(tmp_path / "model.py"))
    assert words in message
    assert "\n" not in message


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"type": "constant_velocty"}, 'model.type: .* Did you mean "constant_velocity"'),
        ({"type": "absent.py"}, "model.type: cannot read absent.py"),
        ({"parameters": {"qq": 1}}, 'model.parameters: there is no parameter "qq"'),
        ({"parameters": {"q": -1}}, "model.parameters.q: must be a number from 0 to 10"),
        ({"parameters": {"pull": "x"}}, "model.parameters.pull: must be a number"),
        ({"period": "1s"}, "model.period: does not apply"),
    ],
)
def test_a_mistake_in_the_config_is_blamed_on_its_key(tmp_path, model, words):
    with pytest.raises(ConfigError, match=words):
        load(tmp_path, **model)
