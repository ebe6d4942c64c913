"""Notices a statistic that changes something outside itself, or draws from a generator.

The batch engine would call it a few times where the loop calls it B times. So the state of what
the statistic refers to is noted before its first real call, and compared afterwards.
"""

import dis
import pickle
import random
import types
from collections import deque
from collections.abc import Callable, Hashable, Iterator
from typing import Any

import numpy as np

from pdboot import _closures
from pdboot._trace.stand_ins import StandIn

_COLLECTIONS = (list, set, dict, deque)
_MOST_ITEMS = 200  # looked at in one collection
_MOST_BYTES = 2**16
_DEPTH = 2


class Surroundings:
    """The objects that a function refers to, as they were when this was made."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._objects = list(_referred_to(function))
        self._states = [_state(each) for each in self._objects]

    def have_changed(self) -> bool:
        return self._states != [_state(each) for each in self._objects] or _rebinds(self._function)

    def hold_a_stand_in(self) -> bool:
        """Whether the function has stored any result outside itself while it was traced."""
        return any(isinstance(each, StandIn) for each in _referred_to(self._function, _DEPTH + 2))


def _referred_to(function: Any, depth: int = _DEPTH) -> Iterator[Any]:
    values: list[Any] = []

    def note(value: Any) -> Any:
        values.append(value)
        return value

    _closures.rebind(function, note, {})
    for _ in range(depth):
        yield from values
        values = [part for value in values for part in _parts(value)]


def _parts(value: Any) -> list[Any]:
    if isinstance(value, types.MethodType | types.BuiltinMethodType):
        return [value.__self__]
    if isinstance(value, (*_COLLECTIONS, tuple)):
        items = value.values() if isinstance(value, dict) else value
        # New items come last, so a long list is read from its end.
        ordered = iter(items) if isinstance(items, set) else reversed(items)
        return [item for item, _ in zip(ordered, range(_MOST_ITEMS), strict=False)]
    return _parts(vars(value)) if _is_plain_object(value) else []


def _is_plain_object(value: Any) -> bool:
    """Not code, and not one of a library's objects, which keep caches of their own."""
    if isinstance(value, type | types.ModuleType | types.FunctionType | StandIn):
        return False
    library = type(value).__module__.partition(".")[0]
    is_users = library not in ("pandas", "xarray", "scipy", "sklearn", "statsmodels", "pdboot")
    return is_users and isinstance(getattr(value, "__dict__", None), dict)


def _state(value: Any) -> Hashable:
    if isinstance(value, np.random.Generator):
        return repr(value.bit_generator.state)
    if isinstance(value, np.random.RandomState):
        return pickle.dumps(value)
    if isinstance(value, random.Random):
        return value.getstate()
    if isinstance(value, np.ndarray):
        return value.tobytes() if value.nbytes <= _MOST_BYTES else None
    if isinstance(value, _COLLECTIONS) or _is_plain_object(value):
        size = len(value) if isinstance(value, _COLLECTIONS) else 0
        return size, *(
            part if type(part) in (int, float) and part == part else id(part)
            for part in _parts(value)
        )
    return None


def _rebinds(function: Any) -> bool:
    """Whether a function assigns to a global or enclosed name."""
    code = getattr(function, "__code__", None)
    if code is None or not (_STORES & set(code.co_code[::2])):
        return False
    return any(
        step.opname == "STORE_GLOBAL"
        or (step.opname == "STORE_DEREF" and step.argval in code.co_freevars)
        for step in dis.get_instructions(code)
    )


_STORES = {dis.opmap["STORE_GLOBAL"], dis.opmap["STORE_DEREF"]}
