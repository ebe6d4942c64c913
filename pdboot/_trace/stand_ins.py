"""The objects that a statistic is given in place of its data."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NoReturn

import numpy as np

from pdboot._trace.refusals import refuse
from pdboot._trace.table import EXTENSIONS, OPERATIONS, Becomes, Operation, Unsupported
from pdboot._trace.terms import RowWise, Scalar, Term, Trace

_BINARY = ["add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and", "or", "xor"]
_COMPARISONS = ["lt", "le", "gt", "ge", "eq", "ne"]
_ON_ANY = [*_BINARY, *(f"r{name}" for name in _BINARY), *_COMPARISONS, "neg", "pos", "abs"]
_ON_ANY += ["invert", "round", "matmul", "rmatmul", "divmod", "rdivmod"]
_CONVERSIONS = ["bool", "float", "int", "index", "complex", "hash", "repr", "str", "format"]
_ON_CONTAINERS = ["getitem", "setitem", "delitem", "iter", "len", "contains", "array"]
_ON_CONTAINERS += [f"i{name}" for name in _BINARY]  # these change the data in place
_SPELLINGS = {
    "getitem": "[...]",
    "setitem": "[...] =",
    "iter": "iteration",
    "array": "np.asarray()",
}


class StandIn:
    __slots__ = ("_term",)
    _term: Term
    __pandas_priority__ = 10_000  # so that a real Series leaves `series + stand_in` to us

    def __init__(self, term: Term) -> None:
        object.__setattr__(self, "_term", term)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):  # libraries probe for these
            raise AttributeError(name)
        what = f"{self._term.noun}.{name}"
        known = OPERATIONS.get((type(self._term), name))
        if known is None:
            return _on(self, "__getattr__", what, name)
        call = partial(_on, self, name, what)
        return call() if known.is_property else call

    def __setattr__(self, name: str, value: object) -> None:
        _on(self, "__setattr__", f"setting {self._term.noun}.{name}", name, value)

    def __reduce_ex__(self, protocol: object) -> NoReturn:
        refuse(self._term.trace, f"copying or pickling a {self._term.noun}")

    def __array_ufunc__(self, ufunc: Any, method: str, /, *args: Any, **options: Any) -> Any:
        trace = self._term.trace
        what = f"np.{ufunc.__name__}"
        if method != "__call__":
            known = OPERATIONS.get((None, (ufunc, method)))
            return perform(trace, known, f"{what}.{method}", *args, **options)
        if options:
            refuse(trace, f"{what} with options")
        if (None, ufunc) in OPERATIONS:
            return perform(trace, OPERATIONS[None, ufunc], what, *args)
        return perform(trace, OPERATIONS.get((None, np.ufunc)), ufunc.__name__, ufunc, *args)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        known = OPERATIONS.get((None, function))
        return perform(self._term.trace, known, f"np.{function.__name__}", *args, **options)


class _Container(StandIn):
    __slots__ = ()


def _special(name: str) -> Callable[..., Any]:
    def method(self: StandIn, *args: Any, **options: Any) -> Any:
        term = self._term
        what = f"{_SPELLINGS.get(name, name + '()')} of a {term.noun}"
        if name == "len" and isinstance(term, RowWise):  # must give a real int; see `substitutes`
            refuse(term.trace, f"{what} outside the statistic's own code")
        return _on(self, f"__{name}__", what, *args, **options)

    return method


for _name in (*_ON_ANY, *_CONVERSIONS):
    setattr(StandIn, f"__{_name}__", _special(_name))
for _name in _ON_CONTAINERS:
    setattr(_Container, f"__{_name}__", _special(_name))


def _on(stand_in: StandIn, name: str, what: str, /, *args: Any, **options: Any) -> Any:
    """Call the rule for a method or an attribute."""
    term = stand_in._term
    return perform(term.trace, OPERATIONS.get((type(term), name)), what, stand_in, *args, **options)


def perform(trace: Trace, known: Operation | None, what: str, /, *args: Any, **options: Any) -> Any:
    """Apply a rule to stand-ins. `what` names the operation if it has to be refused."""
    if known is None:
        refuse(trace, what)
    try:
        result = _apply(known, args, options)
    except Unsupported as reason:
        refuse(trace, f"{what} {reason}".strip())
    except Exception:
        given = ", ".join(f"{name}=" for name in options) or "these arguments"
        refuse(trace, f"{what} with {given}")
    if not isinstance(result, Becomes):
        return wrap(result)
    object.__setattr__(args[0], "_term", unwrap(result.term))
    return args[0] if result.returns_itself else None


def _apply(known: Operation, args: tuple[Any, ...], options: dict[str, Any]) -> Any:
    for extension in EXTENSIONS.get(known.key, ()) if known.key else ():
        result = extension(*unwrap(args), **unwrap(options))
        if result is not NotImplemented:
            return result
    if known.on_stand_ins:
        return known.handler(*args, **options)
    return known.handler(*unwrap(args), **unwrap(options))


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


class Substitute:
    """Takes the place of a function, a class or a module. See `substitutes`."""

    _original: Any


def unwrap(value: Any) -> Any:
    """The terms behind the stand-ins in `value`, and the real things behind substitutes."""
    if isinstance(value, StandIn):
        return value._term
    return value._original if isinstance(value, Substitute) else _inside(value, unwrap)


def _inside(value: Any, convert: Callable[[Any], Any]) -> Any:
    if type(value) in (list, tuple):
        return type(value)(convert(item) for item in value)
    return {key: convert(item) for key, item in value.items()} if type(value) is dict else value


def first_stand_in(value: Any) -> StandIn | None:
    """One that `value` is or holds, in lists, tuples and dicts at any depth."""
    if isinstance(value, StandIn):
        return value
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list | tuple):
        for item in value:
            if (stand_in := first_stand_in(item)) is not None:
                return stand_in
    return None


def alias(stand_in: Any) -> Any:
    """Another stand-in for the same term, which later assignments to the first do not reach."""
    return wrap(unwrap(stand_in))
