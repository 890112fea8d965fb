"""From a plugin's plain function to machine code for a batch of states.

The function first runs once as ordinary Python. That finds most mistakes with their line, and tells
the shape of the result. Then a loop that fetches its arguments and stores each entry of its result
is written out as source, and compiled with the function inlined.
"""

import inspect
import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from types import FunctionType
from typing import Any, Literal

import numpy as np

from streamsmooth.errors import ConfigError, suggest
from streamsmooth.models.plugins.functions import ARGUMENTS, Function
from streamsmooth.models.plugins.loader import Plugin
from streamsmooth.models.plugins.parameters import Parameter, Parameters, entries_of
from streamsmooth.models.plugins.screening import may_raise, may_return_nothing, reachable, screen
from streamsmooth.native import Array, compile_function, floats_at, kernel
from streamsmooth.native.jit import Compiled

Form = Literal["vector", "covariance", "jacobian"]

_TRIAL_VALUES = (0.7, 100.0, -0.3, 0.01)  # a function need not be defined everywhere
_INDENT = "\n    "


@dataclass(frozen=True)
class Scope:
    """What the functions of one motion or one sensor may ask for by name."""

    plugin: Plugin
    parameters: Parameters
    states: tuple[str, ...]
    inputs: tuple[str, ...]
    fields: tuple[str, ...] = ()
    has_dt: bool = False
    first: int = 0  # the slot of the first field
    carried: Mapping[str, int] = field(default_factory=dict)  # see `parameter_slots`

    def arguments(self, name: str) -> tuple[str, ...]:
        return tuple(inspect.signature(self.plugin.function(name)).parameters)

    def compiled(self, name: str, size: int, form: Form = "vector") -> Function:
        """A function that gives `size` numbers, their covariance or their Jacobian."""
        sources = self._sources()
        wanted = self._checked_arguments(name, sources)
        screen(self.plugin, name, sources)
        arguments = tuple(sources[argument] for argument in wanted)
        result = self._trial(name, wanted)
        cells = self._cells(name, result, size, form)
        if form == "covariance" and {*wanted} <= {*self.parameters, "dt"}:
            variances = result.diagonal() if result.ndim == 2 else result
            if (variances < 0).any():
                raise self.fault(name, "gave a negative variance. Check it, and its parameters.")
        if may_return_nothing(self.plugin.function(name)):
            raise self.fault(name, "can end without a result. Give every branch a `return`.")
        code = _compile(self.plugin, name, len(self.states), arguments, cells)
        constants = np.hstack([0.0, *(_numeric(p, np.nan) for p in self.parameters.values())])[1:]
        varies = any(argument in (*self.states, "state") for argument in wanted)
        return Function(code, constants, len(cells), varies=varies, first=self.first)

    def optional(self, name: str, size: int, form: Form = "vector") -> Function | None:
        return self.compiled(name, size, form) if self.plugin.has(name) else None

    def from_parameters(self, name: str) -> Any:
        """The result of a function that takes parameters alone."""
        wanted = self._checked_arguments(name, self.parameters)
        with self.plugin.blamed():
            return self.plugin.function(name)(*(self.parameters[key] for key in wanted))

    def fault(self, name: str, problem: str) -> ConfigError:
        line = self.plugin.function(name).__code__.co_firstlineno
        return self.plugin.fault(f"`{name}` {problem}", line)

    def _sources(self) -> dict[str, str]:
        """For each name, the expression that fetches it inside the loop."""
        states = [f"x{i}[j]" for i in range(len(self.states))]
        pairs = [*zip(self.states, states, strict=True), ("t", "moment.t")]
        pairs += [("state", f"({', '.join(states)},)"), *[("dt", "moment.dt")] * self.has_dt]
        pairs += [(name, f"read(moment.inputs, {i})") for i, name in enumerate(self.inputs)]
        for i, name in enumerate(self.fields):
            pairs.append((name, f"read(moment.values, function.first + {i})"))
        position = 0
        for name, value in self.parameters.items():
            source = ", ".join(
                f"read(moment.values, function.first + {self.carried[entry]})"
                if isinstance(entry, str)
                else f"read(function.constants, {i})"
                for i, entry in enumerate(entries_of(value), position)
            )
            position += len(entries_of(value))
            pairs.append((name, f"({source},)" if isinstance(value, tuple) else source))
        names = [name for name, _ in pairs]
        if twice := [name for name in names if names.count(name) > 1]:
            raise self.plugin.fault(f'"{twice[0]}" has two meanings. Rename one of them.')
        return dict(pairs)

    def _checked_arguments(self, name: str, known: Mapping[str, object]) -> tuple[str, ...]:
        for argument in self.arguments(name):
            if argument not in known:
                advice = f"{suggest(argument, known)} " if known else ""
                advice += f'If it is a constant, declare parameters = {{"{argument}": 1.0}}.'
                raise self.fault(name, f'cannot take "{argument}". {advice}')
        return self.arguments(name)

    def _trial(self, name: str, wanted: tuple[str, ...]) -> Array:
        function = self.plugin.function(name)
        with self.plugin.blamed(), np.errstate(all="ignore"):
            for start in _TRIAL_VALUES:
                numbers = start * (1 + np.arange(len(self.states) + len(wanted)) / 64)
                known = {key: _numeric(p, start / 2) for key, p in self.parameters.items()}
                known["state"] = tuple(numbers[len(wanted) :])
                try:
                    result = function(*map(known.get, wanted, numbers))
                    break
                except (ArithmeticError, AssertionError, ValueError):
                    if start == _TRIAL_VALUES[-1]:
                        raise
        try:
            return np.array(result).astype(float, casting="safe")
        except (TypeError, ValueError):
            raise self.fault(name, f"must return numbers, and gave {result!r:.60}.") from None

    def _cells(self, name: str, result: Array, size: int, form: Form) -> tuple[str, ...]:
        """For each row of the output, the expression that takes it from the result."""
        entries = ["value" + "".join(f"[{i}]" for i in at) for at in np.ndindex(result.shape)]
        width = {"vector": 1, "covariance": size, "jacobian": len(self.states)}[form]
        if form == "covariance" and result.shape in ((), (size,)):
            variances = entries if result.ndim else entries * size
            return tuple(
                v if i == j else "0.0" for i, v in enumerate(variances) for j in range(size)
            )
        if result.squeeze().shape != np.empty((size, width)).squeeze().shape:
            wanted = {
                "vector": f"{size} number{'s' * (size > 1)}",
                "covariance": f"one variance, {size} of them or a {size} by {size} covariance",
                "jacobian": f"{size} rows of {width} numbers",
            }[form]
            got = " by ".join(map(str, result.shape)) or "1"
            raise self.fault(name, f"must return {wanted}, and gave {got}.")
        if form == "covariance" and not np.allclose(result, result.T, atol=0, equal_nan=True):
            raise self.fault(name, "must return a symmetric matrix.")
        return tuple(entries)


def _numeric(value: Parameter, stand_in: float) -> Any:
    """The parameter, with `stand_in` for each entry that a field carries."""
    numbers = tuple(stand_in if isinstance(entry, str) else entry for entry in entries_of(value))
    return numbers if isinstance(value, tuple) else numbers[0]


@kernel
def _read(address: int, index: int) -> float:
    return float(floats_at(address, index + 1)[index])


@cache
def _compile(
    plugin: Plugin, name: str, states: int, arguments: tuple[str, ...], cells: tuple[str, ...]
) -> Compiled:
    function = plugin.function(name)
    for helper in reachable(function, set()):
        _register(helper)
    scope: dict[str, Any] = {"__name__": __name__, "floats_at": floats_at, "read": _read}
    scope |= {"plain": function, "nan": np.nan}
    exec(_loop_source(name, states, arguments, cells, may_raise(function)), scope)
    try:
        with warnings.catch_warnings(action="ignore"):
            return compile_function(scope[name], *ARGUMENTS, allocates=True)
    except Exception as error:  # Numba raises several unrelated types
        raise _explained(plugin, function, str(error)) from None


def _loop_source(
    name: str, states: int, arguments: tuple[str, ...], cells: tuple[str, ...], guarded: bool
) -> str:
    # What does not change with the state is read first, so that work on it can leave the loop.
    fixed = {source: f"a{i}" for i, source in enumerate(arguments) if "[j]" not in source}
    body = [
        f"value = plain({', '.join(fixed.get(source, source) for source in arguments)})",
        *(f"y{i}[j] = {cell}" for i, cell in enumerate(cells)),
    ]
    if guarded:  # one state's exception must not print a traceback, or end the whole batch
        body = ["try:", *(f"    {line}" for line in body), "except Exception:"]
        body += [f"    y{i}[j] = nan" for i in range(len(cells))]
    lines = [
        f"def {name}(function, moment, states, out, count):",
        *(f"x{i} = floats_at(states + {8 * i} * count, count)" for i in range(states)),
        *(f"y{i} = floats_at(out + {8 * i} * count, count)" for i in range(len(cells))),
        *(f"{variable} = {source}" for source, variable in fixed.items()),
        "for j in range(count):",
        "    y0[j] = nan  # stays if the function raises",
        "for j in range(count):",
        *(f"    {line}" for line in body),
    ]
    return _INDENT.join(lines)


@cache
def _register(function: Callable[..., Any]) -> None:
    kernel(function)


def _explained(plugin: Plugin, function: FunctionType, report: str) -> ConfigError:
    """The innermost cause and line, out of Numba's pages."""
    report = re.sub(r"\x1b\[[\d;]*m", "", report)
    place = re.search(rf'{re.escape(plugin.path.name)}(?:", line | \()(\d+)', report)
    before = report[: place.start()] if place else report
    causes = re.findall(
        r"(?:Untyped global|Unknown attribute|No implementation|Use of unsupported|Cannot unify"
        r"|Can't unify|Invalid use|The use of)[^\n]*",
        before,
    )
    cause = (
        re.split(r": Cannot determine| found for signature| from '/", causes[-1])[0]
        if causes
        else ""
    )
    return plugin.fault(
        f"this cannot be compiled{f' ({cause:.120})' if cause else ''}. Keep to numbers, tuples, "
        "`math`, simple NumPy and functions that do the same.",
        int(place[1]) if place else function.__code__.co_firstlineno,
    )
