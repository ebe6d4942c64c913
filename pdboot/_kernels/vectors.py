"""Short vectors of 64-bit words for Numba kernels, as wide as the processor's registers.

The compiler turns a whole loop into vector instructions or none of it. With this type a loop can
mix vector and scalar work. Operators apply to each lane, and a scalar on the right stands for a
vector of its value. LLVM maps them to any processor.

Numba's cache watches only a kernel's own file: clear `__pycache__` after a change here.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import extending, types

# Such a function gets the types of its arguments, after a context that callers do not pass.
_intrinsic: Callable[[Callable[..., Any]], Callable[..., Any]] = extending.intrinsic

_WORD = ir.IntType(64)
_PLACE = ir.IntType(32)


def _lanes() -> int:
    """The 64-bit numbers in a register: 8 with AVX-512, else the 4 of AVX2 or of two of NEON."""
    try:
        return 8 if binding.get_host_cpu_features().get("avx512dq") else 4
    except RuntimeError:  # the processor does not say
        return 4


LANES = _lanes()
_REGISTER = ir.VectorType(_WORD, LANES)


class _Words(types.Type):  # type: ignore[misc]
    """Numba's name for a vector."""


_WORDS = _Words(f"uint64 x {LANES}")


@extending.register_model(_Words)
class _InRegisters(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, models: Any, words: _Words) -> None:
        super().__init__(models, words, _REGISTER)


def _repeated(builder: Any, word: Any) -> Any:
    first = builder.insert_element(_REGISTER(None), word, _PLACE(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_PLACE, LANES)(None))


def _define(symbol: Callable[..., Any], instruction: str) -> None:
    """Give vectors an operator, by the name of its LLVM instruction."""

    @_intrinsic
    def apply(_: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            other = args[1]
            if right != _WORDS:
                other = _repeated(builder, context.cast(builder, other, right, types.uint64))
            return getattr(builder, instruction)(args[0], other)

        return _WORDS(left, right), emit

    def implementation(left: Any, right: Any) -> Any:
        return apply(left, right)

    def choose(left: Any, right: Any) -> Any:
        return implementation if left == _WORDS else None

    extending.overload(symbol)(choose)


_define(operator.add, "add")
_define(operator.sub, "sub")
_define(operator.mul, "mul")
_define(operator.and_, "and_")
_define(operator.or_, "or_")
_define(operator.xor, "xor")
_define(operator.rshift, "lshr")


@_intrinsic
def lane_numbers(_: Any) -> Any:
    """The words 0, 1, 2, ..."""
    return _WORDS(), lambda *_: _REGISTER(list(range(LANES)))


@_intrinsic
def any_negative(_: Any, words: Any) -> Any:
    """Whether any word has its top bit set."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        signs = builder.icmp_signed("<", args[0], _REGISTER(None))
        bits = builder.bitcast(signs, ir.IntType(LANES))
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(words), emit


@_intrinsic
def pointer(_: Any, array: Any) -> Any:
    """To the items of a contiguous array, which must be an argument of the kernel.

    Unlike an array it can go to an inlined function without a count of references on the way.
    """
    assert array.layout == "C"

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return context.make_array(array)(context, builder, args[0]).data

    return types.CPointer(array.dtype)(array), emit


def _address(builder: Any, items: Any, place: Any, of_type: Any) -> Any:
    return builder.bitcast(builder.gep(items, [place]), of_type.as_pointer())


@_intrinsic
def store(_: Any, items: Any, place: Any, words: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(builder, args[0], args[1], args[2].type), align=1)

    return types.void(items, types.uint64, words), emit


@_intrinsic
def prefetch(_: Any, items: Any, place: Any) -> Any:
    """Start to bring an item into the cache, without waiting for it."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        address = _address(builder, args[0], args[1], ir.IntType(8))
        shape = ir.FunctionType(ir.VoidType(), [address.type, _PLACE, _PLACE, _PLACE])
        function = builder.module.declare_intrinsic("llvm.prefetch", [address.type], shape)
        to_write, to_keep, is_data = _PLACE(1), _PLACE(3), _PLACE(1)
        builder.call(function, [address, to_write, to_keep, is_data])

    return types.void(items, types.uint64), emit
