"""Copies of a user's function with the names that it uses bound anew."""

import builtins as python_builtins
import re
import types
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from functools import partial
from typing import Any

_MOST_COPIED = 10**6  # elements of an array or frame


def rebind(function: Any, convert: Callable[[Any], Any], builtins: Mapping[str, Any]) -> Any:
    """Copy `function`, passing each global, enclosed and default value to `convert`.

    `builtins` replace Python's own. Helpers from the same module are copied in the same
    way. Later assignments to the names do not reach the copy. Other callables go to
    `convert` themselves.
    """
    copies: dict[Any, types.FunctionType] = {}

    def copy(original: Any) -> Any:
        if type(original) is partial:
            keywords = {name: copy(value) for name, value in original.keywords.items()}
            return partial(copy(original.func), *map(copy, original.args), **keywords)
        if hasattr(type(original), "map_functions"):  # several statistics in one
            return original.map_functions(copy)
        if not isinstance(original, types.FunctionType):
            return convert(original)
        if original not in copies:
            copies[original] = _blank_copy(original, builtins)
            _fill(copies[original], original, partial(value_for, original))
        return copies[original]

    def value_for(user: types.FunctionType, value: Any) -> Any:
        is_helper = isinstance(value, types.FunctionType) and value.__globals__ is user.__globals__
        return copy(value) if is_helper else convert(value)

    return copy(function)


def snapshot(function: Any) -> Any:
    """`function` as it is now, even if a loop variable that it reads moves on."""
    return rebind(function, lambda value: value, {})


def frozen(function: Any) -> Any:
    """A `snapshot` that also survives edits in place, such as ``weights[0] = 2``.

    What the copy itself changes, such as a list of its calls, no longer reaches the user.
    Modules, classes, large arrays and whatever refuses to be copied are still shared.
    """
    return rebind(function, _private_copy, {})


def _private_copy(value: Any) -> Any:
    try:
        if isinstance(value, types.BuiltinMethodType):  # deepcopy would share weights.dot
            return getattr(_private_copy(value.__self__), value.__name__)
        size = getattr(value, "size", 0)
        return value if isinstance(size, int) and size > _MOST_COPIED else deepcopy(value)
    except Exception:  # a module, a lock, an open file
        return value


def words_in(function: Any) -> set[str]:
    """The names and strings that a function's code mentions, or that it refers to."""
    words: set[str] = set()

    def note(value: Any) -> Any:
        if isinstance(value, str):
            words.add(value)
        return value

    if hasattr(type(function), "map_functions"):
        function.map_functions(lambda part: words.update(words_in(part)))
    elif isinstance(function, types.FunctionType):
        words.update(_texts(function.__code__))
        rebind(function, note, {})
    return words


def _blank_copy(original: types.FunctionType, builtins: Mapping[str, Any]) -> types.FunctionType:
    kept = ("__builtins__", "__name__", "__package__")
    namespace = {name: original.__globals__[name] for name in kept if name in original.__globals__}
    if builtins:
        namespace["__builtins__"] = {**vars(python_builtins), **builtins}
    cells = tuple(types.CellType() for _ in original.__closure__ or ())
    blank = types.FunctionType(original.__code__, namespace, None, None, cells)
    blank.__dict__.update(original.__dict__)
    return blank


def _fill(
    blank: types.FunctionType,
    original: types.FunctionType,
    convert: Callable[[Any], Any],
) -> None:
    # query("x > @limit") and formulas reach globals that only a string names.
    used = {word for text in _texts(original.__code__) for word in re.findall(r"\w+", text)}
    for name in used & original.__globals__.keys():
        blank.__globals__[name] = convert(original.__globals__[name])
    if original.__defaults__:
        blank.__defaults__ = tuple(map(convert, original.__defaults__))
    if original.__kwdefaults__:
        keywords = original.__kwdefaults__
        blank.__kwdefaults__ = {name: convert(value) for name, value in keywords.items()}
    for new, old in zip(blank.__closure__ or (), original.__closure__ or (), strict=True):
        try:
            contents = old.cell_contents
        except ValueError:  # not assigned yet
            continue
        new.cell_contents = convert(contents)


def _texts(code: types.CodeType) -> Iterator[str]:
    """The names and strings in some code."""
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _texts(constant)
        elif isinstance(constant, str):
            yield constant
