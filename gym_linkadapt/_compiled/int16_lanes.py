"""Several int16 lanes as one value in kernels, with + − * ^ & | >> and a few functions.

They map straight to LLVM's vector type, which becomes SSE2, AVX2, AVX-512 or NEON code. Sums wrap
around, and every processor computes alike. Indices are flat and unchecked; arrays are C-contiguous.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types

from gym_linkadapt._compiled.lanes import address, call_llvm

Lanes: TypeAlias = Any


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        self.width = width
        super().__init__(name=f"int16x{width}")


@extending.register_model(_Lanes)
class _Model(extending.models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ir.VectorType(ir.IntType(16), numba_type.width))


def of_width(width: int) -> tuple[Any, Any]:
    """`load(array, index)` and `splat(number)`, which make values of `width` lanes.

    `load` takes the 2 · `width` bytes from that element on, whatever the array's type.
    """
    lanes, vector = _Lanes(width), ir.VectorType(ir.IntType(16), width)

    def load(typing_context: Any, array: Any, index: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            return builder.load(address(context, builder, signature, values, vector), align=1)

        return (lanes(array, types.intp), emit) if array.layout == "C" else None

    def splat(typing_context: Any, number: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            first = builder.insert_element(vector(None), values[0], ir.IntType(32)(0))
            return builder.shuffle_vector(first, first, ir.VectorType(ir.IntType(32), width)(None))

        return lanes(types.int16), emit

    return extending.intrinsic(load), extending.intrinsic(splat)


def _store(typing_context: Any, array: Any, index: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        pointer = address(context, builder, signature, values, values[2].type)
        builder.store(values[2], pointer, align=1)

    return (types.void(array, types.intp, lanes), emit) if array.layout == "C" else None


def _negative_lanes(typing_context: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        negative = builder.icmp_signed("<", values[0], values[0].type(None))
        return builder.zext(builder.bitcast(negative, ir.IntType(lanes.width)), ir.IntType(64))

    return types.int64(lanes), emit


def _function(emit: Callable[..., Any], count: int, name: Any = None) -> Any:
    """A function of `count` values of one width. It exists in kernels only."""
    function = name or (lambda *lanes: None)

    def result(*given: Any) -> Any:
        alike = len(given) == count and len(set(given)) == 1 and isinstance(given[0], _Lanes)
        return given[0] if alike else None

    typers = {1: lambda a: result(a), 2: lambda a, b: result(a, b)}
    typer = typers.get(count, lambda a, b, c, d: result(a, b, c, d))
    extending.type_callable(function)(lambda _: typer)
    extending.lower_builtin(function, *[_Lanes] * count)(
        lambda context, builder, signature, values: emit(builder, *values)
    )
    return function


def _where(comparison: str) -> Callable[..., Any]:
    return lambda builder, a, b, c, d: builder.select(builder.icmp_signed(comparison, a, b), c, d)


def _excess(builder: Any, a: Any, b: Any) -> Any:
    return call_llvm(builder, f"llvm.usub.sat.v{a.type.count}i16", a, b)


def _magnitude(builder: Any, a: Any) -> Any:
    return _where("<")(builder, a, a.type(None), builder.sub(a.type(None), a), a)


store = extending.intrinsic(_store)  # store(array, index, lanes)
negative_lanes = extending.intrinsic(_negative_lanes)  # a number with a bit for each, lane 0 lowest
where_equal = _function(_where("=="), 4)  # where_equal(a, b, then, otherwise)
where_less = _function(_where("<"), 4)  # where_less(a, b, then, otherwise)
larger = _function(lambda builder, a, b: _where(">")(builder, a, b, a, b), 2)
smaller = _function(lambda builder, a, b: _where("<")(builder, a, b, a, b), 2)
excess = _function(_excess, 2)  # max(a − b, 0), where neither is negative
magnitude = _function(_magnitude, 1)
_function(ir.IRBuilder.add, 2, operator.add)
_function(ir.IRBuilder.sub, 2, operator.sub)
_function(ir.IRBuilder.mul, 2, operator.mul)
_function(ir.IRBuilder.xor, 2, operator.xor)
_function(ir.IRBuilder.and_, 2, operator.and_)
_function(ir.IRBuilder.or_, 2, operator.or_)
_function(ir.IRBuilder.ashr, 2, operator.rshift)
