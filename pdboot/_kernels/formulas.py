"""Compiles a formula that is written in NumPy into one loop.

NumPy makes a pass over memory for each step of a formula, and takes the GIL between the steps.
Here the formula is called on symbols, which note each step as a line of source, and Numba compiles
those lines inside one loop. So the formula has one definition.

Only steps that IEEE 754 defines to the last bit are known, and the compiler may not reorder them.
The loop thus gives the numbers of NumPy, and may take over at any time: it does so once NumPy has
spent on that formula about what compiling costs.
"""

import threading
from collections import Counter
from collections.abc import Callable, Sequence
from typing import Any, NoReturn, TypeAlias

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from pdboot._types import Array

# From arrays with three axes to floats that broadcast with them. A result may be None.
Formula: TypeAlias = Callable[..., Sequence[Any]]

_COST_OF_COMPILING = 200_000_000  # steps on one number each

_EXACT = {
    *(np.add, np.subtract, np.multiply, np.divide, np.sqrt, np.negative, np.absolute),
    *(np.less, np.less_equal, np.greater, np.greater_equal, np.equal, np.not_equal),
    *(np.isfinite, np.isinf, np.isnan, np.invert, np.bitwise_and, np.bitwise_or),
    *(np.minimum, np.maximum, np.fmin, np.fmax),
}

_LOOP = """
def loop({arguments}):
    for i in range(out0.shape[0]):
        for j in range(out0.shape[1]):
            {by_row}
            for k in range(out0.shape[2]):
                {by_item}
"""


class _UnknownStep(Exception):
    """The formula does something that is not done item by item, or not to the last bit."""


class _Recording:
    def __init__(self) -> None:
        self.inputs: list[Array] = []
        self.steps: list[str] = []

    def name(self, value: Any) -> str:
        """Of a symbol; anything else becomes an input."""
        if isinstance(value, _Symbol):
            return value.name
        array = np.asarray(value)
        array = array[(None,) * (3 - array.ndim)]
        if array.ndim != 3 or array.dtype not in (np.float64, np.int64, np.bool_):
            raise _UnknownStep
        self.inputs.append(np.require(array, requirements=["C", "W"]))
        return f"x{len(self.inputs) - 1}"

    def step(self, template: str, *args: Any) -> "_Symbol":
        expression = template.format(*map(self.name, args))
        symbol = _Symbol(self, f"v{len(self.steps)}")
        self.steps.append(f"{symbol.name} = {expression}")
        return symbol

    def source(self, outputs: list[str]) -> str:
        """An axis of length 1 broadcasts. Along the last, that is settled here, for speed."""
        by_row = []
        by_item = []
        for n, array in enumerate(self.inputs):
            row = f"in{n}[min(i, in{n}.shape[0] - 1), min(j, in{n}.shape[1] - 1)]"
            if array.shape[2] == 1:
                by_row.append(f"x{n} = {row}[0]")
            else:
                by_row.append(f"row{n} = {row}")
                by_item.append(f"x{n} = row{n}[k]")
        by_item += self.steps
        by_item += [f"out{n}[i, j, k] = {name}" for n, name in enumerate(outputs)]
        arguments = [f"in{n}" for n in range(len(self.inputs))]
        arguments += [f"out{n}" for n in range(len(outputs))]
        return _LOOP.format(
            arguments=", ".join(arguments), by_row="; ".join(by_row), by_item="; ".join(by_item)
        )


class _Symbol(NDArrayOperatorsMixin):
    """Stands for an array, and is one item of it in the loop."""

    def __init__(self, recording: _Recording, name: str) -> None:
        self.recording = recording
        self.name = name

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *args: Any, **options: Any) -> Any:
        if ufunc not in _EXACT or method != "__call__" or options:
            raise _UnknownStep
        return self.recording.step(f"np.{ufunc.__name__}({', '.join(['{}'] * len(args))})", *args)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function is np.where and len(args) == 3:
            return self.recording.step("{1} if {0} else {2}", *args)
        if function is np.clip and len(args) == 3 and not options:
            return np.minimum(np.maximum(args[0], args[1]), args[2])
        raise _UnknownStep

    def any(self) -> bool:
        """A formula may ask this only to skip steps that would change nothing."""
        return True

    def _refuse(self, *args: Any, **options: Any) -> NoReturn:
        raise _UnknownStep

    __array__ = __bool__ = __getattr__ = __getitem__ = __len__ = _refuse


class _Loops:
    """The loops so far, by their source."""

    def __init__(self) -> None:
        self._compiled: dict[str, Callable[..., None]] = {}
        self._spent: Counter[str] = Counter()
        self._lock = threading.Lock()

    def if_worth_it(self, source: str, steps: int) -> Callable[..., None] | None:
        with self._lock:
            self._spent[source] += steps
            if source not in self._compiled and self._spent[source] >= _COST_OF_COMPILING:
                from pdboot._kernels.jit import from_source

                self._compiled[source] = from_source(source, "loop")
            return self._compiled.get(source)


_loops = _Loops()


def evaluate(formula: Formula, arrays: Sequence[Array]) -> Sequence[Any]:
    """`formula(*arrays)`, in one loop if that can be made and will pay."""
    recording = _Recording()
    try:
        results = formula(*(_Symbol(recording, recording.name(array)) for array in arrays))
    except _UnknownStep:
        return formula(*arrays)
    names = [result.name for result in results if isinstance(result, _Symbol)]
    if not names:
        return results
    shape = np.broadcast_shapes(*(array.shape for array in recording.inputs))
    loop = _loops.if_worth_it(recording.source(names), len(recording.steps) * int(np.prod(shape)))
    if loop is None:
        return formula(*arrays)
    outputs = {name: np.empty(shape) for name in names}
    loop(*recording.inputs, *(outputs[name] for name in names))
    return [outputs[each.name] if isinstance(each, _Symbol) else each for each in results]
