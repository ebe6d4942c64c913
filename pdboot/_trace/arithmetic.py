"""Element-wise functions in two forms: the library's own, and one on the graph's floats."""

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pdboot import _numbers
from pdboot._engine.graph import Apply, Constant, Node
from pdboot._trace import caveats
from pdboot._trace.table import Unsupported, require
from pdboot._trace.terms import Trace, is_nullable
from pdboot._types import Array


@dataclass(frozen=True)
class Function:
    real: Callable[..., Any]
    on_floats: Callable[..., Array] | None = None  # None if only the library can do it
    steady: bool = False  # see `graph.Apply`
    compares: bool = False
    jumps: bool = False  # the least change in an argument can move the result by a step
    stores: bool = False  # it puts its last argument into the Series that is its first
    caveats: tuple[Callable[..., Array], ...] = ()  # see `graph.Apply`


def _and(a: Array, b: Array) -> Array:
    return np.where((a < 0.5) | (b < 0.5), 0, np.sign(a * b))  # NaN stands for pd.NA


def _or(a: Array, b: Array) -> Array:
    return np.where((a > 0.5) | (b > 0.5), 1, 0 * (a + b))


def _not(a: Array) -> Array:
    return np.asarray(1 - a)


def _xor(a: Array, b: Array) -> Array:
    return np.asarray(np.abs(a - b))


def choose(condition: Array, chosen: Array, other: Array) -> Array:
    return np.where(condition > 0.5, chosen, other)


def fill(values: Array, other: Array) -> Array:
    return np.where(np.isnan(values), other, values)


def is_known(values: Array) -> Array:
    return np.asarray(~np.isnan(values))


_ON_TRUTHS = (_and, _or, _not, _xor)
_LOGIC: dict[np.ufunc, Callable[..., Array]] = {
    np.bitwise_and: _and,
    np.bitwise_or: _or,
    np.bitwise_xor: _xor,
    np.invert: _not,
    np.logical_and: _and,
    np.logical_or: _or,
    np.logical_xor: _xor,
    np.logical_not: _not,
}
_STEADY = (np.add, np.subtract, np.negative, np.positive, np.absolute, np.fabs)
_STEADY_TOO = (np.maximum, np.minimum, np.fmax, np.fmin)
_COMPARISONS = (np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal)
_WHOLE_DIVISIONS = (np.floor_divide, np.mod, np.fmod)
_STEPS = (np.floor, np.ceil, np.rint, np.trunc, np.sign, np.signbit, np.heaviside)


def of_ufunc(ufunc: np.ufunc, real: Callable[..., Any] | None = None) -> Function:
    on_floats: Callable[..., Array] | None = _LOGIC.get(ufunc)
    if on_floats is None and any(types.startswith("d" * ufunc.nin) for types in ufunc.types):
        on_floats = ufunc
    steady = ufunc in _STEADY or ufunc in _STEADY_TOO
    compares = ufunc in _COMPARISONS
    jumps = compares or ufunc in _STEPS or ufunc in _WHOLE_DIVISIONS
    return Function(real or ufunc, on_floats, steady, compares, jumps)


UFUNCS = sorted(
    {f for f in vars(np).values() if isinstance(f, np.ufunc) and f.nout == 1 and not f.signature},
    key=lambda ufunc: ufunc.__name__,
)

_OPERATORS: dict[str, np.ufunc] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "truediv": np.true_divide,
    "floordiv": np.floor_divide,
    "mod": np.mod,
    "pow": np.power,
    "and": np.bitwise_and,
    "or": np.bitwise_or,
    "xor": np.bitwise_xor,
    "lt": np.less,
    "le": np.less_equal,
    "gt": np.greater,
    "ge": np.greater_equal,
    "eq": np.equal,
    "ne": np.not_equal,
    "neg": np.negative,
    "pos": np.positive,
    "abs": np.absolute,
    "invert": np.invert,
}
OPERATORS = {name: of_ufunc(f, getattr(operator, f"__{name}__")) for name, f in _OPERATORS.items()}


def rounding(decimals: int, may_be_python: bool) -> Function:
    rounded: Any = partial(np.round, decimals=decimals)
    ties = (partial(caveats.python_rounds_otherwise, decimals),) if may_be_python else ()
    return Function(rounded, rounded, jumps=True, caveats=ties)


def constant(value: Any) -> Node:
    converted = _numbers.number(value)
    if converted is None or not (converted[1] is None or converted[1] == _numbers.DURATION):
        raise Unsupported(f"with a {type(value).__name__}")
    return Constant(np.full((1, 1, 1), converted[0]))


def node_for(
    trace: Trace, function: Function, nodes: Sequence[Node], examples: Sequence[Any]
) -> tuple[Node, Any]:
    """The node for `function`, and an example of its result.

    The library works on the examples, to show the result's type and to raise where it would.
    """
    on_floats = function.on_floats
    if on_floats is None:
        raise Unsupported("on values that differ between resamples")
    result = function.real(*examples)
    require(_kind(result) in "biufm", "giving something other than numbers")
    if on_floats in _ON_TRUTHS:
        require(all(_kind(example) == "b" for example in examples), "on numbers")
        require(_kind(result) == "b", "on a Python bool")
    elif on_floats is np.add and _kind(result) == "b":
        on_floats = _or
    trace.note_precision(result)  # the logarithm of a narrow integer is a narrow float
    require(not (function.jumps and trace.single_precision), "with a result in single precision")
    if function.stores:
        nodes = [*nodes[:-1], _storable(nodes[-1], examples[-1], examples[0])]
        if _kind(examples[0]) in "iu" and examples[0].dtype.itemsize < 8:
            result = examples[0]  # a resample with nothing to replace stays narrow
    risks = (*function.caveats, *_caveats(function, examples, result))
    if function.compares:
        return _comparison(on_floats, tuple(nodes), is_nullable(result), risks), result
    node = Apply(on_floats, tuple(nodes), function.steady, caveats=risks)
    return as_type(node, result), result


def _caveats(
    function: Function, examples: Sequence[Any], result: Any
) -> Iterator[Callable[..., Array]]:
    """The caveats that the types of the arguments and the result call for."""
    ufunc = function.on_floats
    if not isinstance(ufunc, np.ufunc):
        return
    if all(_kind(example) in "iu" for example in examples):
        yield caveats.long_integers
    if ufunc in _WHOLE_DIVISIONS:
        yield caveats.zero_divisor
    if ufunc is np.power and _kind(result) in "iu":
        yield caveats.negative_exponent
    if ufunc is np.add and isinstance(result, np.bool_):
        yield caveats.both_true
    if is_nullable(result) and not function.compares:
        yield caveats.missing_changed


def _storable(node: Node, value: Any, target: Any) -> Node:
    """`node`, in doubt where `target` cannot hold it: pandas may then raise, or truncate."""
    if _kind(target) == "b":
        fits = _kind(value) == "b" or (is_nullable(target) and np.all(pd.isna(value)))
        require(fits, "that puts numbers among booleans")
    if _kind(target) in "iu" and is_nullable(target):
        return as_type(Apply(_if_whole, (node,)), target)
    return node


def _if_whole(values: Array) -> Array:
    return np.where(values % 1 > 0, np.inf, values)


def _kind(example: Any) -> str:
    if hasattr(example, "dtype"):
        return str(example.dtype.kind)
    return "m" if hasattr(example, "total_seconds") else np.asarray(example).dtype.kind


def _comparison(
    ufunc: Callable[..., Array],
    nodes: tuple[Node, ...],
    nullable: bool,
    risks: tuple[Callable[..., Array], ...],
) -> Node:
    if ufunc not in (np.equal, np.not_equal):
        return Apply(partial(_keeping_missing, ufunc) if nullable else ufunc, nodes, caveats=risks)
    # A nudge would step over a tie, but it does flip one of two inequalities.
    sides = (
        _comparison(side, nodes, nullable, risks) for side in (np.less_equal, np.greater_equal)
    )
    equal = Apply(np.minimum, tuple(sides), steady=True)
    return equal if ufunc is np.equal else Apply(_not, (equal,), steady=True)


def _keeping_missing(compare: Callable[..., Array], a: Array, b: Array) -> Array:
    return np.where(np.isnan(a) | np.isnan(b), np.nan, compare(a, b))


def as_type(node: Node, example: Any) -> Node:
    """Follow the example's type: durations lose fractions of a tick, and integers overflow."""
    if _kind(example) == "m":
        return Apply(partial(_whole_ticks, _numbers.tick(example)), (node,))
    if _kind(example) in "iu" and hasattr(example, "dtype"):
        limits = np.iinfo(getattr(example.dtype, "numpy_dtype", example.dtype))
        in_range = partial(_in_range, limits.min, limits.max)
        return Apply(in_range, (node,), steady=True, caveats=(caveats.infinite,))
    return node


def _whole_ticks(tick: float, nanoseconds: Array) -> Array:
    return np.asarray(np.trunc(nanoseconds / tick) * tick)


def _in_range(low: int, high: int, values: Array) -> Array:
    return np.where((values < float(low)) | (values > float(high)), np.inf, values)
