"""The objects that a statistic is given in place of its data.

A refusal is written on the trace before it is raised, so it stands even if the statistic
catches the exception.
"""

import builtins
import types
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NoReturn

import xarray as xr

from pdboot import _closures
from pdboot._trace.table import OPERATIONS, Unsupported
from pdboot._trace.terms import RowWise, Scalar, Term, Trace

_BINARY = "add sub mul truediv floordiv mod pow and or xor".split()  # noqa: SIM905
_COMPARISONS = ["lt", "le", "gt", "ge", "eq", "ne"]
_ON_ANY = [*_BINARY, *(f"r{name}" for name in _BINARY), *_COMPARISONS, "neg", "pos", "abs"]
_ON_ANY += ["invert", "round", "matmul", "rmatmul", "divmod", "rdivmod"]
_CONVERSIONS = ["bool", "float", "int", "index", "complex", "hash", "repr", "str", "format"]
_ON_CONTAINERS = ["getitem", "setitem", "delitem", "iter", "len", "contains", "array"]
_ON_CONTAINERS += [f"i{name}" for name in _BINARY]  # these would change the data in place


class Untraceable(Exception):
    """The statistic did something that the tracer does not know."""


def _refuse(trace: Trace, what: str) -> NoReturn:
    trace.refusal = trace.refusal or what
    raise Untraceable(what)


class StandIn:
    __slots__ = ("_term",)
    _term: Term
    __pandas_priority__ = 10_000  # so that a real Series leaves `series + stand_in` to us

    def __init__(self, term: Term) -> None:
        object.__setattr__(self, "_term", term)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # libraries probe for these
            raise AttributeError(name)
        term = self._term
        known = OPERATIONS.get((type(term), name))
        if known is None:
            return _perform(term, "__getattr__", f"{term.noun}.{name}", term, name)
        call = partial(_perform, term, name, f"{term.noun}.{name}", term)
        return call() if known.is_property else call

    def __setattr__(self, name: str, value: object) -> None:
        _refuse(self._term.trace, f"setting {self._term.noun}.{name}")

    def __reduce_ex__(self, protocol: object) -> NoReturn:
        _refuse(self._term.trace, f"copying or pickling a {self._term.noun}")

    def __array_ufunc__(self, ufunc: Any, method: str, /, *args: Any, **options: Any) -> Any:
        what = f"np.{ufunc.__name__}" + ("" if method == "__call__" else f".{method}")
        if method != "__call__" or options:
            _refuse(self._term.trace, what + " with options" * bool(options))
        return _perform(self._term, ufunc, what, *args)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _perform(self._term, function, f"np.{function.__name__}", *args, **options)


class _Container(StandIn):
    __slots__ = ()


def _special(name: str) -> Callable[..., Any]:
    def method(self: StandIn, *args: Any, **options: Any) -> Any:
        term = self._term
        what = {"getitem": "[...]", "iter": "iteration", "array": "np.asarray()"}.get(name)
        described = f"{what or name + '()'} of a {term.noun}"
        if name == "len" and isinstance(term, RowWise):  # must give a real int; see `traceable`
            _refuse(term.trace, f"{described} outside the statistic's own code")
        return _perform(term, f"__{name}__", described, term, *args, **options)

    return method


for _name in (*_ON_ANY, *_CONVERSIONS):
    setattr(StandIn, f"__{_name}__", _special(_name))
for _name in _ON_CONTAINERS:
    setattr(_Container, f"__{_name}__", _special(_name))


def _perform(term: Term, key: Any, what: str, /, *args: Any, **options: Any) -> Any:
    known = OPERATIONS.get((type(term) if isinstance(key, str) else None, key))
    if known is None:
        _refuse(term.trace, what)
    try:
        return wrap(known.handler(*unwrap(args), **unwrap(options)))
    except Unsupported as reason:
        _refuse(term.trace, f"{what} {reason}".strip())
    except Exception:
        given = ", ".join(f"{name}=" for name in options) or "these arguments"
        _refuse(term.trace, f"{what} with {given}")


def wrap(value: Any) -> Any:
    """Stand-ins for the terms in `value`."""
    if isinstance(value, Scalar):
        # Code that we cannot see, such as pd.isna or a division of Python numbers, may
        # treat a missing or infinite number in its own way.
        value.trace.assume(value.present)
        value.trace.assume_finite(value.node)
        return StandIn(value)
    if isinstance(value, Term):
        return _Container(value)
    return map(wrap, value) if isinstance(value, Iterator) else _inside(value, wrap)


def unwrap(value: Any) -> Any:
    """The terms behind the stand-ins in `value`."""
    return value._term if isinstance(value, StandIn) else _inside(value, unwrap)


def _inside(value: Any, convert: Callable[[Any], Any]) -> Any:
    if type(value) in (list, tuple):
        return type(value)(convert(item) for item in value)
    return {key: convert(item) for key, item in value.items()} if type(value) is dict else value


def call_back(function: Any, /, *args: Any, **options: Any) -> Any:
    """Call a function of the user's on terms, as `pipe` and `assign` must."""
    return unwrap(traceable(function)(*wrap(args), **wrap(options)))


def traceable(function: Any) -> Any:
    """A copy of `function` in which `len`, `xr.corr` and the like accept stand-ins.

    They have no hook for other types, so the names that the function knows them by are
    bound to versions that look in the table first.
    """
    return _closures.rebind(function, _accepting, {"len": _accepting(builtins.len)})


def _accepting(value: Any) -> Any:
    if value is xr:
        return _Xarray("xarray")
    is_function = isinstance(value, types.FunctionType | types.BuiltinFunctionType)
    return partial(_dispatch, value) if is_function and (None, value) in OPERATIONS else value


def _dispatch(function: Any, /, *args: Any, **options: Any) -> Any:
    for arg in args:
        if isinstance(arg, StandIn):
            what = f"{function.__name__}() of a {arg._term.noun}"
            return _perform(arg._term, function, what, *args, **options)
    return function(*args, **options)


class _Xarray(types.ModuleType):
    def __getattr__(self, name: str) -> Any:
        return _accepting(getattr(xr, name))
