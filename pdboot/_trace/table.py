"""The table of operations that the tracer knows."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

_Handler = TypeVar("_Handler", bound=Callable[..., Any])


@dataclass(frozen=True)
class Operation:
    handler: Callable[..., Any]
    is_property: bool = False


# By the type of term and the attribute's name; or by None and a function.
OPERATIONS: dict[tuple[type | None, Any], Operation] = {}


def knows(
    owner: type | tuple[type, ...] | None, *names: Any, is_property: bool = False
) -> Callable[[_Handler], _Handler]:
    """Enter a handler in the table. It takes and returns terms in place of stand-ins.

    Its signature lists the arguments that can be traced: any other makes the call fail,
    and a handler that fails refuses the trace.
    """

    def enter(handler: _Handler) -> _Handler:
        for each in owner if isinstance(owner, tuple) else (owner,):
            for name in names:
                OPERATIONS[each, name] = Operation(handler, is_property)
        return handler

    return enter


class Unsupported(Exception):
    """Raised by a handler to say what about an operation cannot be traced."""


def require(condition: object, otherwise: str) -> None:
    if not condition:
        raise Unsupported(otherwise)
