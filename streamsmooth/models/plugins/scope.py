"""What a plugin's functions may ask for, and the checks that each passes before it is used.

A function first runs once as ordinary Python. That finds most mistakes with their line, and tells
the shape of its result. The compiled function must then give the same numbers.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from streamsmooth.errors import ConfigError, suggest
from streamsmooth.models.plugins.compiling import compile_batch
from streamsmooth.models.plugins.functions import Function
from streamsmooth.models.plugins.loader import Plugin
from streamsmooth.models.plugins.parameters import Parameter, Parameters, entries_of
from streamsmooth.models.plugins.screening import may_return_nothing, screen
from streamsmooth.native import Array

Form = Literal["vector", "covariance", "jacobian"]

_TRIAL_VALUES = (0.7, 100.0, -0.3, 0.01)  # a function need not be defined everywhere
_CARRIED = 0.35  # in a trial, each parameter that a field carries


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

    def compiled(self, name: str, size: int, form: Form = "vector") -> Function:
        """A function that gives `size` numbers, their covariance or their Jacobian."""
        sources = self._sources()
        wanted = self._checked_arguments(name, sources)
        screen(self.plugin, name, sources)
        arguments = tuple(sources[argument] for argument in wanted)
        point, result = self._trial(name, wanted)
        cells = self._cells(name, result, size, form)
        if form == "covariance" and {*wanted} <= {*self.parameters, "dt"}:
            variances = result.diagonal() if result.ndim == 2 else result
            if (variances < 0).any():
                raise self.fault(name, "gave a negative variance. Check it, and its parameters.")
        if may_return_nothing(self.plugin.function(name)):
            raise self.fault(name, "can end without a result. Give every branch a `return`.")
        code = compile_batch(self.plugin, name, len(self.states), arguments, cells)
        constants = np.hstack([0.0, *(_numeric(p, np.nan) for p in self.parameters.values())])[1:]
        varies = any(argument in (*self.states, "state") for argument in wanted)
        function = Function(code, constants, len(cells), varies=varies, first=self.first)
        expected = result if result.size == len(cells) else np.diag(np.broadcast_to(result, size))
        self._check_agreement(name, function, point, expected.ravel())
        return function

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
        pairs += [("state", _tuple_of(states)), *[("dt", "moment.dt")] * self.has_dt]
        pairs += [(name, f"read(moment.inputs, {i})") for i, name in enumerate(self.inputs)]
        for i, name in enumerate(self.fields):
            pairs.append((name, f"read(moment.values, function.first + {i})"))
        position = 0
        for name, value in self.parameters.items():
            reads = [
                f"read(moment.values, function.first + {self.carried[entry]})"
                if isinstance(entry, str)
                else f"read(function.constants, {i})"
                for i, entry in enumerate(entries_of(value), position)
            ]
            position += len(reads)
            pairs.append((name, _tuple_of(reads) if isinstance(value, tuple) else reads[0]))
        names = [name for name, _ in pairs]
        if twice := [name for name in names if names.count(name) > 1]:
            raise self.plugin.fault(f'"{twice[0]}" has two meanings. Rename one of them.')
        return dict(pairs)

    def _checked_arguments(self, name: str, known: Mapping[str, object]) -> tuple[str, ...]:
        for argument in self.plugin.arguments(name):
            if argument not in known:
                advice = f"{suggest(argument, known)} " if known else ""
                advice += f'If it is a constant, declare parameters = {{"{argument}": 1.0}}.'
                raise self.fault(name, f'cannot take "{argument}". {advice}')
        return self.plugin.arguments(name)

    def _trial(self, name: str, wanted: tuple[str, ...]) -> tuple[dict[str, Any], Array]:
        """A value for each name at which the function is defined, and its result there."""
        with self.plugin.blamed(), np.errstate(all="ignore"):
            for start in _TRIAL_VALUES:
                point = self._point(start, wanted)
                try:
                    result = self.plugin.function(name)(*(point[key] for key in wanted))
                    break
                except (ArithmeticError, AssertionError, IndexError, ValueError):
                    if start == _TRIAL_VALUES[-1]:
                        raise
        try:
            return point, np.array(result).astype(float, casting="safe")
        except (TypeError, ValueError):
            raise self.fault(name, f"must return numbers, and gave {result!r:.60}.") from None

    def _point(self, start: float, wanted: tuple[str, ...]) -> dict[str, Any]:
        """Numbers near `start`. None is round, so that rounding cannot tip a comparison."""
        names = dict.fromkeys((*wanted, *self.states, *self.inputs, *self.fields, "t", "dt"))
        numbers = start * (1 + np.arange(1, len(names) + 1) / (20 * np.pi))
        point: dict[str, Any] = dict(zip(names, numbers, strict=True))
        point |= {key: _numeric(value, _CARRIED) for key, value in self.parameters.items()}
        return point | {"state": tuple(point[state] for state in self.states)}

    def _check_agreement(
        self, name: str, function: Function, point: dict[str, Any], expected: Array
    ) -> None:
        """Compiled whole numbers overflow, and their negative powers are 0, without any error."""
        values = [*[0.0] * self.first, *(point[key] for key in self.fields)]
        values += [_CARRIED] * (1 + max(self.carried.values(), default=0))
        states, inputs = np.array([point["state"]]).T, [point[key] for key in self.inputs]
        dt = point["dt"] if self.has_dt else 0.0
        found = function(states, point["t"], dt, inputs, values)[:, 0]
        for ours, theirs in zip(found, expected, strict=True):
            if np.isfinite(theirs) and not math.isclose(ours, theirs, rel_tol=1e-3, abs_tol=1e-9):
                problem = f"gives {ours:g} when compiled, but {theirs:g} in Python."
                raise self.fault(name, f"{problem} Write whole numbers as floats, as in 10.0**n.")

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


def _tuple_of(expressions: list[str]) -> str:
    return f"({''.join(f'{expression}, ' for expression in expressions)})"


def _numeric(value: Parameter, stand_in: float) -> Any:
    """The parameter, with `stand_in` for each entry that a field carries."""
    numbers = tuple(stand_in if isinstance(entry, str) else entry for entry in entries_of(value))
    return numbers if isinstance(value, tuple) else numbers[0]
