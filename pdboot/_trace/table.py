"""The tables of what the tracer knows: rules for terms, and adapters for other libraries."""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

_Handler = TypeVar("_Handler", bound=Callable[..., Any])


@dataclass(frozen=True)
class Operation:
    handler: Callable[..., Any]
    is_property: bool = False
    on_stand_ins: bool = False
    key: tuple[type | None, Any] | None = None


# By the type of term and the attribute's name; or by None and a function. A ufunc's method is
# (None, (ufunc, name)), and (None, np.ufunc) takes any ufunc that has no rule of its own.
OPERATIONS: dict[tuple[type | None, Any], Operation] = {}


def knows(
    owner: type | tuple[type, ...] | None,
    *names: Any,
    is_property: bool = False,
    on_stand_ins: bool = False,
) -> Callable[[_Handler], _Handler]:
    """Enter a rule in the table. It takes and returns terms in place of stand-ins.

    Its signature lists the arguments that can be traced: any other makes the call fail,
    and a rule that fails refuses the trace. With `on_stand_ins` it gets the stand-ins
    themselves, and so can be written in operations that are traced already.
    """

    def enter(handler: _Handler) -> _Handler:
        for each in owner if isinstance(owner, tuple) else (owner,):
            for name in names:
                OPERATIONS[each, name] = Operation(handler, is_property, on_stand_ins, (each, name))
        return handler

    return enter


# Rules for special cases of an operation, by the same keys.
EXTENSIONS: dict[tuple[type | None, Any], list[Callable[..., Any]]] = defaultdict(list)


def extends(owner: type | tuple[type, ...] | None, *names: Any) -> Callable[[_Handler], _Handler]:
    """Enter a rule for a special case of an operation that `knows` has, such as one option.

    It is tried first, on terms, with any arguments. It returns NotImplemented for other cases.
    """

    def enter(handler: _Handler) -> _Handler:
        for each in owner if isinstance(owner, tuple) else (owner,):
            for name in names:
                EXTENSIONS[each, name].append(handler)
        return handler

    return enter


@dataclass(frozen=True)
class Adapter:
    module: str
    path: str  # within the module, such as "f1_score" or "norm.ppf"
    handler: Callable[..., Any]
    always: bool


ADAPTERS: list[Adapter] = []


def adapts(module: str, *paths: str, always: bool = False) -> Callable[[_Handler], _Handler]:
    """Enter a stand-in for a function or class, which is matched by identity once it is loaded.

    The adapter gets stand-ins, and refuses as a rule does. It is called when an argument holds
    a stand-in; or `always`, as for a class whose objects get their data later.
    """

    def enter(handler: _Handler) -> _Handler:
        ADAPTERS.extend(Adapter(module, path, handler, always) for path in paths)
        return handler

    return enter


@dataclass(frozen=True)
class Becomes:
    """What a rule returns to change its first argument in place, as an assignment does."""

    term: Any
    returns_itself: bool = False  # as `x += 1` must; otherwise the call gives None


class Unsupported(Exception):
    """Raised by a rule to say what about an operation cannot be traced."""


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise Unsupported(otherwise)
