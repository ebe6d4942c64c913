"""Arrays of results: making them, rearranging them and broadcasting them.

NumPy itself does the rearranging, on the cells' numbers (see `Reduced`).
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from pdboot._engine import cells
from pdboot._engine.graph import Apply, Constant, Node
from pdboot._trace import arithmetic
from pdboot._trace.arithmetic import OPERATORS, Function
from pdboot._trace.pandas.elementwise import apply, is_constant
from pdboot._trace.stand_ins import unwrap, wrap
from pdboot._trace.table import OPERATIONS, Unsupported, extends, knows, require
from pdboot._trace.terms import Reduced, Scalar, Term, Trace, renumbered

_Handler = TypeVar("_Handler", bound=Callable[..., Any])

_MOST_CELLS = 10_000  # each is an array (replicate, lane) in every batch


def terms_in(value: Any) -> list[Term]:
    """The terms in nested lists, tuples and arrays of objects."""
    if isinstance(value, np.ndarray) and value.dtype == object:
        value = unwrap(value.tolist())
    if isinstance(value, list | tuple):
        return [term for item in value for term in terms_in(item)]
    return [value] if isinstance(value, Term) else []


def are_results(value: Any) -> bool:
    """Whether `value` holds results, and no other terms."""
    terms = terms_in(value)
    return bool(terms) and all(isinstance(term, Scalar | Reduced) for term in terms)


def _refused(*args: Any, **options: Any) -> Any:
    raise Unsupported("with these arguments")


def also_knows(owner: type | None, *names: Any) -> Callable[[_Handler], _Handler]:
    """As `extends`, for an operation that need not have another rule."""
    for name in names:
        if (owner, name) not in OPERATIONS:
            knows(owner, name)(_refused)
    return extends(owner, *names)


def for_results(*functions: Any) -> Callable[[_Handler], _Handler]:
    """Enter a rule for the calls of a function in which every term is a result."""

    def enter(handler: _Handler) -> _Handler:
        @also_knows(None, *functions)
        def rule(*args: Any, **options: Any) -> Any:
            suits = are_results([args, list(options.values())])
            return handler(*args, **options) if suits else NotImplemented

        return handler

    return enter


def for_arrays(name: str, handler: Callable[..., Any]) -> None:
    """Enter a method of arrays of results, and leave the method of a Series as it is."""

    @also_knows(Reduced, name)
    def rule(reduced: Reduced, *args: Any, **options: Any) -> Any:
        is_array = isinstance(reduced.places, np.ndarray)
        return handler(reduced, *args, **options) if is_array else NotImplemented


def array_of(trace: Trace, node: Node, shape: tuple[int, ...], dtype: Any = np.float64) -> Reduced:
    """The array whose cells, row after row, are those of `node`."""
    size = int(np.prod(shape))
    require(0 < size <= _MOST_CELLS, "giving an empty or very large array")
    return Reduced(trace, np.arange(size).reshape(shape), node, [np.dtype(dtype).type(1)] * size)


def dtype_of(array: Reduced) -> np.dtype[Any]:
    kinds = {type(array.examples[cell]) for cell in np.ravel(array.places).tolist()}
    dtype = np.result_type(*kinds)
    require(dtype in ("float64", "int64", "bool"), f"on results of dtype {dtype}")
    return dtype


def as_array(value: Any, trace: Trace | None = None) -> Reduced:
    """What `np.asarray` makes of results and constants, with cell i at place i."""
    terms = terms_in(value)
    trace = trace or terms[0].trace
    if isinstance(value, Scalar):
        value = Reduced(trace, np.array(0), value.node, [value.example], value.present)
    if isinstance(value, Reduced):
        require(value.ordered, "by position, when the order of the labels can change")
        value = value.in_order()
        trace.assume(value.present)
        if dtype_of(value) == "int64" and not isinstance(value.places, np.ndarray):
            trace.assume_finite(value.node)
        return array_of(trace, value.node, value.places.shape, dtype_of(value))
    if not terms:
        return _constants(trace, np.asarray(value))
    require(not isinstance(value, Term), "between rows and a reduced result")
    items = unwrap(value.tolist()) if isinstance(value, np.ndarray) else value
    return pooled(np.stack, [as_array(item, trace) for item in items])


def _constants(trace: Trace, values: Any) -> Reduced:
    require(values.dtype in ("float64", "int64", "bool"), f"with an array of {values.dtype}")
    require(values.dtype != "int64" or (np.abs(values) < 2**53).all(), "with huge integers")
    node = Constant(values.astype(float).reshape(-1, 1, 1))
    return array_of(trace, node, values.shape, values.dtype)


def pooled(rearrange: Callable[[list[Any]], Any], arrays: Sequence[Reduced]) -> Reduced:
    """Rearrange the cells of several arrays. Where NumPy fills in zeros, they stay zeros."""
    sizes = [1, *(array.places.size for array in arrays)]
    starts = np.cumsum(sizes)
    picks = np.asarray(rearrange([a.places + at for a, at in zip(arrays, starts, strict=False)]))
    nodes = [arithmetic.constant(0), *(array.node for array in arrays)]
    dtype = np.result_type(*map(dtype_of, arrays))
    return array_of(arrays[0].trace, cells.gather(nodes, sizes, picks.ravel()), picks.shape, dtype)


def or_number(array: Reduced) -> Any:
    """NumPy gives a number in place of an array with no axes."""
    return array.item(int(array.places)) if array.places.ndim == 0 else array


def _cast(array: Reduced, dtype: Any, copy: bool = True) -> Reduced:
    target = np.dtype(dtype)
    source = dtype_of(array)
    require(target in ("float64", "int64", "bool"), f"to dtype {target}")
    if target == "bool" and source != "bool":
        return elementwise(OPERATORS["ne"], array, 0)  # type: ignore[no-any-return]
    node = array.node
    if target == "int64" and source == "float64":
        require(not array.trace.single_precision, "with a result in single precision")
        node = arithmetic.as_type(Apply(np.trunc, (node,)), np.int64(1))
        array.trace.assume_finite(node)
    return replace(array, node=node, examples=[target.type(1)] * len(array.examples))


@for_results(np.array, np.asarray, np.asanyarray)
def _array(value: Any, dtype: Any = None, *, copy: Any = None) -> Any:
    try:
        array = as_array(value)
    except Unsupported:  # such as durations, which can still be returned one by one
        require(dtype is None and isinstance(value, list | tuple), "on these results")
        return np.array(wrap(value))
    return or_number(array if dtype is None else _cast(array, dtype))


def _rearranged(function: Callable[..., Any], value: Any, *args: Any, **options: Any) -> Any:
    require(not terms_in([args, list(options.values())]), "with a result as a position")
    return or_number(pooled(lambda each: function(*each, *args, **options), [as_array(value)]))


def _keeps_labels(function: Callable[..., Any], value: Any, *args: Any, **options: Any) -> Any:
    """For functions that call a method of a Series, if they are given one."""
    require(not _is_labelled(value), "on a Series or frame of results")
    return _rearranged(function, value, *args, **options)


def _joined(function: Callable[..., Any], values: Any, axis: Any = NotImplemented) -> Reduced:
    trace = terms_in(values)[0].trace
    join = function if axis is NotImplemented else partial(function, axis=axis)
    return pooled(join, [as_array(value, trace) for value in values])


for _function in (np.ravel, np.diag, np.diagonal, np.triu, np.tril, np.atleast_1d, np.atleast_2d):
    for_results(_function)(partial(_rearranged, _function))
for _name in ("reshape", "transpose", "squeeze", "flip", "roll", "tile", "repeat", "delete"):
    for_results(getattr(np, _name))(partial(_keeps_labels, getattr(np, _name)))
for _name in ("ravel", "flatten", "reshape", "transpose", "squeeze", "diagonal"):
    for_arrays(_name, partial(_rearranged, getattr(np.ndarray, _name)))
for _name in ("concatenate", "stack", "hstack", "vstack", "column_stack"):
    for_results(getattr(np, _name))(partial(_joined, getattr(np, _name)))
for_results(np.r_.__getitem__)(partial(_joined, lambda parts: np.r_[tuple(parts)]))
for_arrays("astype", _cast)
for_arrays("item", lambda array, *place: _as_python(array, array.places.item(*place)))


@for_results(np.append)
def _append(array: Any, values: Any, axis: int | None = None) -> Reduced:
    return _joined(lambda each: np.append(each[0], each[1], axis), [array, values])


def _as_python(array: Reduced, places: Any) -> Any:
    if isinstance(places, list):
        return [_as_python(array, each) for each in places]
    item = array.item(places)
    return replace(item, example=item.example.item())


@also_knows(Reduced, "tolist", "to_list")
def _tolist(reduced: Reduced) -> Any:
    require(not isinstance(reduced.places, pd.DataFrame), "on a frame")
    array = as_array(reduced)
    return _as_python(array, array.places.tolist())


def _layout(name: str, value: Any) -> Any:
    return getattr(as_array(value).places, name)


for _name in ("shape", "size", "ndim"):
    for_results(getattr(np, _name))(partial(_layout, _name))
    if (Reduced, _name) not in OPERATIONS:
        knows(Reduced, _name, is_property=True)(partial(_layout, _name))


def _is_labelled(value: Any) -> bool:
    return isinstance(getattr(value, "places", value), pd.Series | pd.DataFrame)


def elementwise(function: Function, *args: Any) -> Any:
    """Apply a function to results and constants, which broadcast as in NumPy."""
    trace = terms_in(args)[0].trace
    arrays = {i: as_array(arg, trace) for i, arg in enumerate(args) if not _is_single(arg)}
    if not arrays:
        return apply(function, *args)
    shape = np.broadcast_shapes(*(array.places.shape for array in arrays.values()))
    require(np.prod(shape) <= _MOST_CELLS, "giving a very large array")
    spread = {i: replace(a, places=np.broadcast_to(a.places, shape)) for i, a in arrays.items()}
    result: Any = apply(function, *(spread.get(i, arg) for i, arg in enumerate(args)))
    labelled = [getattr(arg, "places", arg) for arg in args if _is_labelled(arg)]
    if not labelled:
        return or_number(result)
    for each in labelled:
        same = each.shape == shape and all(map(pd.Index.equals, each.axes, labelled[0].axes))
        require(same, "between different labels")
    presences = [a.in_order().present for a in args if isinstance(a, Reduced) and _is_labelled(a)]
    present = presences[0] if len(presences) == len(labelled) else None
    return replace(result, places=renumbered(labelled[0]), present=present)


def _is_single(value: Any) -> bool:
    return isinstance(value, Scalar) or is_constant(value)


def _broadcasting(function: Function, *args: Any) -> Any:
    """Leaves to the general rule what needs no broadcasting."""
    several = [arg for arg in args if not _is_single(arg)]
    is_plain = all(isinstance(arg, Reduced) for arg in several)
    if is_plain and (len(several) < 2 or all(map(_is_labelled, several))):
        return NotImplemented
    known = all(
        isinstance(a, Reduced | np.ndarray | list | tuple) or _is_labelled(a) for a in several
    )
    return elementwise(function, *args) if known and are_results(args) else NotImplemented


def _operator(function: Function, is_reflected: bool, term: Term, *others: Any) -> Any:
    if isinstance(term, Scalar) and any(isinstance(other, list | tuple) for other in others):
        return NotImplemented  # a number times a list repeats it
    return _broadcasting(function, *((*others, term) if is_reflected else (term, *others)))


for _name, _operation in OPERATORS.items():
    extends((Scalar, Reduced), f"__{_name}__")(partial(_operator, _operation, False))
    extends((Scalar, Reduced), f"__r{_name}__")(partial(_operator, _operation, True))
for _ufunc in arithmetic.UFUNCS:
    extends(None, _ufunc)(partial(_broadcasting, arithmetic.of_ufunc(_ufunc)))


@for_results(np.where)
def _where(condition: Any, chosen: Any, other: Any) -> Any:
    trace = terms_in([condition, chosen, other])[0].trace
    arrays = [as_array(each, trace) for each in (condition, chosen, other)]
    require(dtype_of(arrays[0]) == "bool", "with other than a mask")
    # Not `elementwise`, which would doubt a NaN even where it is not chosen.
    shape = np.broadcast_shapes(*(array.places.shape for array in arrays))
    nodes = tuple(array.take(np.broadcast_to(array.places, shape)).node for array in arrays)
    dtype = np.result_type(*map(dtype_of, arrays[1:]))
    return or_number(array_of(trace, Apply(arithmetic.choose, nodes), shape, dtype))


@for_results(np.clip)
def _clip(value: Any, a_min: Any = None, a_max: Any = None) -> Any:
    if _is_labelled(value) and a_min is not None and a_max is not None:  # pandas swaps crossed ones
        require(is_constant(a_min) and is_constant(a_max) and a_min <= a_max, "with these bounds")
    for ufunc, bound in ((np.maximum, a_min), (np.minimum, a_max)):
        if bound is not None:
            value = elementwise(arithmetic.of_ufunc(ufunc), value, bound)
    return value


for_arrays("clip", lambda array, min=None, max=None: _clip(array, min, max))
