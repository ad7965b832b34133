"""Eight or sixteen float32 lanes as one value in kernels, with + − * / and a few functions.

Numba vectorises simple loops only. These map straight to LLVM's vector type, which every target
lowers to the widest instructions it has. Indices are flat and unchecked; arrays are C-contiguous.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from gym_linkadapt._compiled import inline
from gym_linkadapt._types import Floats

LANES = 8
WIDE_LANES = 16


class _Lanes(types.Type):  # type: ignore[misc]
    def __init__(self, width: int) -> None:
        super().__init__(name=f"float32x{width}")
        self.width = width


def _vector(width: int) -> Any:
    return ir.VectorType(ir.FloatType(), width)


class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _vector(numba_type.width))


register_model(_Lanes)(_Model)


def padded(count: int, width: int = LANES) -> int:
    """`count` rounded up to whole vectors."""
    return -(-count // width) * width


@inline
def aligned_zeros(size: int) -> Floats:
    """Flat float32 that starts on a cache line, so that no vector straddles two."""
    spare = np.zeros(size + WIDE_LANES, np.float32)
    first = -np.int64(spare.ctypes.data) % (4 * WIDE_LANES) // 4
    return spare[first : first + size]


def aligned(values: Floats) -> Floats:
    """A float32 copy that starts on a cache line."""
    result = aligned_zeros(values.size).reshape(values.shape)
    result[:] = values
    return result


def call_llvm(builder: Any, name: str, *values: Any) -> Any:
    """Emit a call of one of LLVM's functions whose result is of its arguments' type."""
    kind = ir.FunctionType(values[0].type, [value.type for value in values])
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(function, values)


def address(context: Any, builder: Any, signature: Any, args: Any, vector: Any) -> Any:
    """Emit a pointer to a vector, from an array and a flat index as the first two arguments."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), vector.as_pointer())


def _is_flat(array: Any) -> bool:
    return bool(array.dtype == types.float32 and array.layout == "C")


def _loader(width: int) -> Any:
    def load(typing_context: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.load(address(context, builder, signature, args, _vector(width)), align=4)

        return (_Lanes(width)(array, types.intp), generate) if _is_flat(array) else None

    return intrinsic(load)


def _store(typing_context: Any, array: Any, index: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], address(context, builder, signature, args, args[2].type), align=4)

    return (types.none(array, types.intp, value), generate) if _is_flat(array) else None


def _move(typing_context: Any, array: Any, target: Any, source: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        byte, no = ir.IntType(8), ir.IntType(1)(0)
        to, start = (address(context, builder, signature, (args[0], at), byte) for at in args[1:3])
        size = builder.mul(args[3], args[3].type(4))
        memmove = builder.module.declare_intrinsic("llvm.memmove", [to.type, to.type, size.type])
        builder.call(memmove, [to, start, size, no])

    return (types.none(array, *[types.intp] * 3), generate) if _is_flat(array) else None


def _shuffled(builder: Any, vector: Any, places: list[int]) -> Any:
    mask = ir.VectorType(ir.IntType(32), len(places))(places)
    return builder.shuffle_vector(vector, vector, mask)


def _spread(builder: Any, kind: Any, number: Any) -> Any:
    first = builder.insert_element(ir.Constant(kind, ir.Undefined), number, ir.IntType(32)(0))
    return _shuffled(builder, first, [0] * kind.count)


def _splatter(width: int) -> Any:
    def splat(typing_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _spread(builder, _vector(width), args[0])

        return _Lanes(width)(types.float32), generate

    return intrinsic(splat)


def _picker(places: range) -> Any:
    def pick(typing_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _shuffled(builder, args[0], list(places))

        return _Lanes(len(places))(_Lanes(WIDE_LANES)), generate

    return intrinsic(pick)


def _chooser(comparison: str) -> Any:
    def choose(typing_context: Any, value: Any, other: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return builder.select(builder.fcmp_ordered(comparison, *args), *args)

        return value(value, value), generate

    return intrinsic(choose)


def _clip(typing_context: Any, value: Any, low: Any, high: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        value, low, high = args
        raised = builder.select(builder.fcmp_ordered(">", value, low), value, low)
        return builder.select(builder.fcmp_ordered("<", raised, high), raised, high)

    return value(value, value, value), generate


def _sqrt(typing_context: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return call_llvm(builder, f"llvm.sqrt.v{value.width}f32", *args)

    return value(value), generate


def _multiply_add(typing_context: Any, value: Any, factor: Any, term: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return call_llvm(builder, f"llvm.fmuladd.v{value.width}f32", *args)

    return value(value, value, value), generate


def _table_places(typing_context: Any, value: Any, shift: Any, first: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = ir.VectorType(ir.IntType(32), value.width)
        by, less = (_spread(builder, words, number) for number in args[1:])
        rows = builder.sub(builder.lshr(builder.bitcast(args[0], words), by), less)
        return builder.bitcast(builder.mul(rows, words(LANES)), _vector(value.width))

    return value(value, types.int32, types.int32), generate


def _define(operation: Any, instruction: str) -> None:
    """Between lanes of one width, or lanes and a number, which then stands in each lane."""

    def typer(left: Any, right: Any) -> Any:
        lanes, other = (left, right) if isinstance(left, _Lanes) else (right, left)
        fits = other == lanes or isinstance(other, types.Float | types.Integer)
        return lanes if isinstance(lanes, _Lanes) and fits else None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        vector = _vector(signature.return_type.width)
        both = (
            value
            if isinstance(kind, _Lanes)
            else _spread(builder, vector, context.cast(builder, value, kind, types.float32))
            for value, kind in zip(args, signature.args, strict=True)
        )
        return getattr(builder, instruction)(*both, flags=("contract",))

    type_callable(operation)(lambda _: typer)
    for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(operation, *kinds)(generate)


load, load_wide = _loader(LANES), _loader(WIDE_LANES)  # load(array, index)
store = intrinsic(_store)  # store(array, index, lanes)
move = intrinsic(_move)  # move(array, target_index, source_index, count); the two may overlap
splat, splat_wide = _splatter(LANES), _splatter(WIDE_LANES)  # splat(number): it in every lane
clip = intrinsic(_clip)  # clip(lanes, low_lanes, high_lanes); NaN becomes low
larger = _chooser(">")  # larger(lanes, other_lanes); NaN becomes the other
sqrt = intrinsic(_sqrt)  # sqrt(lanes)
multiply_add = intrinsic(_multiply_add)  # multiply_add(a, b, c): a × b + c, rounded once
# table_places(lanes, shift, first): 8 × ((bits >> shift) − first), to be read back as uint32
table_places = intrinsic(_table_places)
# Of wide lanes: the first eight, the last eight, and all in reverse.
lower_half, upper_half = _picker(range(LANES)), _picker(range(LANES, WIDE_LANES))
mirrored = _picker(range(WIDE_LANES - 1, -1, -1))
_define(operator.add, "fadd")
_define(operator.sub, "fsub")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")
