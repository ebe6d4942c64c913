"""Lets functions that have no hook for other types accept stand-ins.

pandas and NumPy ask a stand-in to do the work, but `len`, `float`, `math.sqrt` and scikit-learn's
metrics do not. Their modules cannot be patched, since threads share them. So the statistic is
copied, and in the copy each name for such a function is bound to a substitute. The substitute
looks in the tracer's tables when it is given a stand-in, and calls the real function when it is
not. A module's substitute hands out substitutes, so it does not matter how a function was imported.
"""

import builtins
import random
import sys
import types
from collections.abc import Callable
from contextvars import ContextVar
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np

from pdboot import _closures
from pdboot._trace.refusals import is_users, refuse
from pdboot._trace.stand_ins import Substitute, first_stand_in, perform, unwrap, wrap
from pdboot._trace.table import ADAPTERS, OPERATIONS, Adapter, Operation
from pdboot._trace.terms import Trace

CURRENT_TRACE: ContextVar[Trace] = ContextVar("current_trace")

_MOST_ITEMS = 100  # in a list or dict that may hold functions


def traceable(function: Any) -> Any:
    """A copy of a statistic, or of a function that it uses, that accepts stand-ins."""
    if hasattr(type(function), "map_functions"):  # several statistics in one
        return function.map_functions(traceable)
    if type(function) is partial:
        keywords = {name: _substitute(value) for name, value in function.keywords.items()}
        return partial(traceable(function.func), *map(_substitute, function.args), **keywords)
    if _is_known(function):
        return _Callable(function)
    if isinstance(function, types.MethodType):
        return types.MethodType(traceable(function.__func__), function.__self__)
    if isinstance(function, types.FunctionType):
        return _closures.rebind(function, _substitute, _builtins())
    call: Any = getattr(type(function), "__call__", None)  # noqa: B004 - the method itself is wanted
    return traceable(types.MethodType(call, function)) if _is_helper(call) else function


def call_back(function: Any, /, *args: Any, **options: Any) -> Any:
    """Call a function of the user's on terms, as `assign` and `apply` must."""
    return unwrap(traceable(function)(*wrap(args), **wrap(options)))


def _substitute(value: Any) -> Any:
    """What a name that the statistic uses is bound to in the copy."""
    if isinstance(value, types.ModuleType) or value is np.c_ or value is np.r_:
        return _Holder(value)
    if _is_known(value):
        return _Callable(value)
    if id(value) in _loaded()[1]:
        return _Holder(value)
    if _is_helper(getattr(value, "__func__", value) if callable(value) else None):
        return _Helper(value)
    if type(value) is partial:
        return traceable(value)
    if _has_helpers(value):
        return _Holder(value)
    return _with_substitutes(value) if type(value) in (list, tuple, dict) else value


def _with_substitutes(collection: Any) -> Any:
    """A small collection of functions, such as a dict of metrics."""
    items = list(collection.values() if isinstance(collection, dict) else collection)
    if len(items) > _MOST_ITEMS or not any(map(_holds_function, items)):
        return collection
    items = [_substitute(item) for item in items]
    if isinstance(collection, dict):
        return dict(zip(collection, items, strict=True))
    return type(collection)(items)


def _holds_function(item: Any) -> bool:
    return any(map(callable, item)) if type(item) is tuple else callable(item)


def _is_helper(value: Any) -> bool:
    return isinstance(value, types.FunctionType) and is_users(value.__code__)


def _has_helpers(value: Any) -> bool:
    """Whether it is an object of the user's own class, whose methods may take stand-ins."""
    methods = [name for name, member in vars(type(value)).items() if _is_helper(member)]
    # A substitute cannot pass for an object that Python's operators work on.
    plain = ("__init__", "__post_init__", "__repr__")
    return bool(methods) and all(name in plain or not name.startswith("__") for name in methods)


def _is_known(value: Any) -> bool:
    if not callable(value) or isinstance(value, np.ufunc | Substitute):  # a ufunc has a hook
        return False
    try:
        return (None, value) in OPERATIONS or value in _loaded()[0] or _is_random(value)
    except TypeError:  # it has no hash
        return False


def _is_random(function: Any) -> bool:
    """Whether it draws from a generator that the whole process shares."""
    owner = getattr(function, "__self__", None)
    return isinstance(owner, np.random.RandomState | random.Random)


def _loaded() -> tuple[dict[Any, Adapter], set[int]]:
    """The adapters of the modules that the user has imported, and what lies on their paths."""
    return _resolved(len(ADAPTERS), len(sys.modules))


@lru_cache(maxsize=1)
def _resolved(n_adapters: int, n_modules: int) -> tuple[dict[Any, Adapter], set[int]]:
    adapters = {}
    holders = set()
    for adapter in ADAPTERS:
        *parents, name = adapter.path.split(".")
        try:
            holder = reduce(getattr, parents, sys.modules[adapter.module])
            adapters[getattr(holder, name)] = adapter
        except (KeyError, AttributeError):  # not imported, or not in this version
            continue
        holders.add(id(holder))
    return adapters, holders


class _Holder(Substitute):
    """A module, or an object such as `scipy.stats.norm` whose attributes have adapters."""

    def __init__(self, original: Any) -> None:
        self._original = original

    def __getattr__(self, name: str) -> Any:
        return _substitute(getattr(self._original, name))

    def __call__(self, /, *args: Any, **options: Any) -> Any:
        return self._original(*args, **options)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(self._original, type):
            generic: Any = self._original  # as in list[int]
            return generic[unwrap(key)]
        return self.__getattr__("__getitem__")(key)

    # A substitute for a class must still pass for that class.

    def __instancecheck__(self, instance: object) -> bool:
        return isinstance(instance, self._original)

    def __eq__(self, other: object) -> bool:
        return bool(self._original == unwrap(other))

    def __hash__(self) -> int:
        return hash(self._original)

    def __or__(self, other: object) -> Any:
        return self._original | unwrap(other)

    def __ror__(self, other: object) -> Any:
        return unwrap(other) | self._original


class _Helper(_Holder):
    """A user's function from another module. It is copied when it is called, as it may recurse."""

    def __call__(self, /, *args: Any, **options: Any) -> Any:
        return traceable(self._original)(*args, **options)


class _Callable(_Holder):
    def __getattr__(self, name: str) -> Any:
        original = self._original
        is_number = isinstance(original, type) and issubclass(original, int | float | np.generic)
        if name == "dtype" and is_number:  # NumPy looks for this in `dtype=float`
            return np.dtype(original)
        return super().__getattr__(name)

    def __call__(self, /, *args: Any, **options: Any) -> Any:
        function = self._original
        name = getattr(function, "__name__", "a function")
        trace = CURRENT_TRACE.get(None)
        if trace is None:  # it has outlived the trace
            return function(*args, **options)
        if _is_random(function):
            refuse(trace, f"{name}(), which is random")
        adapter = _loaded()[0].get(function)
        stand_in = first_stand_in((args, options))
        if stand_in is None and not (adapter and adapter.always):
            return function(*unwrap(args), **unwrap(options))
        trace.note_substitute(function)
        known = Operation(adapter.handler, on_stand_ins=True) if adapter else None
        what = f"{name}()" if stand_in is None else f"{name}() of a {stand_in._term.noun}"
        return perform(trace, known or OPERATIONS[None, function], what, *args, **options)


def _import(*args: Any, **options: Any) -> Any:
    return _Holder(builtins.__import__(*args, **options))


def _builtins() -> dict[str, Callable[..., Any]]:
    return _builtins_among(len(OPERATIONS), len(ADAPTERS))


@lru_cache(maxsize=1)
def _builtins_among(n_operations: int, n_adapters: int) -> dict[str, Callable[..., Any]]:
    known = {name: _Callable(value) for name, value in vars(builtins).items() if _is_known(value)}
    return known | {"__import__": _import}
