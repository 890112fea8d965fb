"""Finding a plugin, running its file, and reading what it declares."""

import ast
import hashlib
import inspect
import math
import sys
import traceback
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass
from functools import cache
from importlib import metadata, util
from pathlib import Path
from types import FunctionType
from typing import Any

from streamsmooth.errors import ConfigError, suggest
from streamsmooth.models.sensors import FULL_TURN

ENTRY_POINT_GROUP = "streamsmooth.plugins"

_ONE_FILE = " A plugin is one file, so move that code into it."


@dataclass(frozen=True, eq=False)
class Plugin:
    path: Path
    digest: str  # of its source
    members: Mapping[str, Any]

    def fault(self, problem: str, line: int | None = None) -> ConfigError:
        return ConfigError(f"line {line}" if line else "", problem, str(self.path))

    def has(self, name: str) -> bool:
        return name in self.members

    def function(self, name: str) -> FunctionType:
        if not self.has(name):
            own = [key for key, value in self.members.items() if self._defines(value)]
            advice = f" Its functions are: {', '.join(own)}." if own else ""
            raise self.fault(f"needs a function `{name}`.{advice}")
        function = getattr(self.members[name], "py_func", self.members[name])
        if not isinstance(function, FunctionType):
            raise self.fault(f"`{name}` must be a function. Write `def {name}(...)`.")
        return function

    def arguments(self, name: str) -> tuple[str, ...]:
        return tuple(inspect.signature(self.function(name)).parameters)

    def names(self, key: str) -> tuple[str, ...]:
        """The declared `states`, `inputs` or `fields`."""
        names = self.members.get(key, ())
        if (
            not isinstance(names, list | tuple)
            or not all(isinstance(name, str) and name.isidentifier() for name in names)
            or len(set(names)) < len(names)
        ):
            raise self.fault(f'`{key}` must be a list of distinct names, such as ["x", "speed"].')
        return tuple(names)

    def table(self, key: str) -> Mapping[str, Any]:
        table = self.members.get(key, {})
        if not isinstance(table, dict):
            raise self.fault(f"`{key}` must be a dict with names as its keys.")
        return table

    def turns(self, names: Sequence[str]) -> list[float]:
        """A full turn for each of these that `angles` lists, else 0."""
        angles, known = self.table("angles"), self.names("states") + self.names("fields")
        for name, unit in angles.items():
            if name not in known:
                raise self.fault(f'`angles`: no state or field is "{name}". {suggest(name, known)}')
            if unit not in tuple(FULL_TURN):
                raise self.fault(f'`angles`: give "{name}" as "degrees" or "radians".')
        return [FULL_TURN.get(angles.get(name, ""), 0.0) for name in names]

    @property
    def max_step(self) -> float:
        """The longest time, in seconds, that one step of integration may cover."""
        step = self.members.get("max_step", math.inf)
        if not isinstance(step, int | float) or not step > 0:
            raise self.fault("`max_step` must be a number of seconds above 0.")
        return step

    @property
    def moves_in_steps(self) -> bool:
        """Whether its model knows nothing of how long a move takes."""
        if self.has("drift"):
            return False
        return "dt" not in self.arguments("move") + self.arguments("noise")

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Report whatever the plugin's code raises as one message with its line."""
        try:
            with redirect_stdout(sys.stderr):  # standard output is for estimates
                yield
        except SyntaxError as error:
            raise self.fault(f"{type(error).__name__}: {error.msg}.", error.lineno) from None
        except (Exception, SystemExit) as error:
            frames = traceback.extract_tb(error.__traceback__)
            lines = [frame.lineno for frame in frames if frame.filename == str(self.path)]
            problem = f"{type(error).__name__}: {str(error).rstrip('.')}."
            if isinstance(error, ModuleNotFoundError):
                is_beside = self.path.with_name(f"{error.name}.py").exists()
                problem += _ONE_FILE if is_beside else " Install it where streamsmooth is."
            elif "bitwise_xor" in problem or "for ^" in problem:
                problem = "^ is not a power in Python. Write **."
            raise self.fault(problem, lines[-1] if lines else None) from None

    def _defines(self, value: object) -> bool:
        return isinstance(value, FunctionType) and value.__code__.co_filename == str(self.path)


def load_plugin(name: str, folder: Path, place: str, built_in: Sequence[str]) -> Plugin:
    """The plugin at a .py path, or installed under a name. `built_in` are the other valid names."""
    path = folder / name if name.endswith(".py") else _installed(name, folder, place, built_in)
    try:
        return _run(path, path.read_bytes())
    except OSError as error:
        problem = f"cannot read {path} ({error.strerror}). A path starts at the config's folder."
        raise ConfigError(place, problem) from None


@cache
def installed_names() -> frozenset[str]:
    return frozenset(metadata.entry_points(group=ENTRY_POINT_GROUP).names)


def _installed(name: str, folder: Path, place: str, built_in: Sequence[str]) -> Path:
    entries = metadata.entry_points(group=ENTRY_POINT_GROUP)
    if name not in entries.names:
        file = folder / f"{name}.py"
        files = [f"{name}.py"] if file in file.parent.glob("*.py") else []
        advice = suggest(name, files or [*built_in, *sorted(entries.names)])
        problem = f'there is no type or plugin "{name}". {advice} A plugin\'s path ends in .py.'
        raise ConfigError(place, problem)
    module = entries[name].module
    try:
        spec = util.find_spec(module)
    except ImportError:
        spec = None
    if spec is None or spec.origin is None:
        raise ConfigError(place, f'"{name}" names {module}, which is not there. Reinstall it.')
    return Path(spec.origin)


@cache
def _run(path: Path, source: bytes) -> Plugin:
    # Numba imports a cached function's module by name, so lend the plugin a name that imports.
    members = {"__name__": __package__, "__file__": str(path)}
    plugin = Plugin(path, hashlib.sha256(source).hexdigest(), members)
    with plugin.blamed():
        exec(compile(_with_float_matrices(ast.parse(source, path)), path, "exec"), members)
    return plugin


def _with_float_matrices(module: ast.Module) -> ast.Module:
    """Numba refuses a matrix such as [[1, dt], [0, 1]] for its mixed types, so make them floats."""
    functions = (node for node in module.body if isinstance(node, ast.FunctionDef))
    for matrix in (node for function in functions for node in ast.walk(function)):
        if isinstance(matrix, ast.List):
            for row in (row for row in matrix.elts if isinstance(row, ast.List)):
                row.elts = [ast.BinOp(entry, ast.Mult(), ast.Constant(1.0)) for entry in row.elts]
    return ast.fix_missing_locations(module)
