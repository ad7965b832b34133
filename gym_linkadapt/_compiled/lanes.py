"""Several lanes as one value in kernels: eight or sixteen float32, or those of `int16_lanes`.

Numba vectorises simple loops only. These map straight to LLVM's vector type, which every target
lowers to the widest instructions it has. Indices are flat and unchecked; arrays are C-contiguous.
"""

import operator
from collections.abc import Callable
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
    def __init__(self, element: Any, width: int) -> None:
        super().__init__(name=f"{element}x{width}")
        self.element, self.width = element, width

    def fit(self, array: Any) -> bool:
        """Whole numbers may be read from the bytes of any array."""
        return array.layout == "C" and self.element in (array.dtype, types.int16)


@register_model(_Lanes)
class _Model(models.PrimitiveModel):  # type: ignore[misc]
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        element = manager.lookup(lanes.element).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, lanes.width))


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


def _address(context: Any, builder: Any, signature: Any, args: Any, vector: Any) -> Any:
    """Emit a pointer to a vector, from an array and a flat index as the first two arguments."""
    data = context.make_array(signature.args[0])(context, builder, args[0]).data
    return builder.bitcast(builder.gep(data, [args[1]]), vector.as_pointer())


def _shuffled(builder: Any, vector: Any, places: list[int]) -> Any:
    mask = ir.VectorType(ir.IntType(32), len(places))(places)
    return builder.shuffle_vector(vector, vector, mask)


def _spread(builder: Any, number: Any, width: int) -> Any:
    blank = ir.Constant(ir.VectorType(number.type, width), ir.Undefined)
    return _shuffled(builder, builder.insert_element(blank, number, ir.IntType(32)(0)), [0] * width)


def makers(element: Any, width: int) -> tuple[Any, Any]:
    """`load(array, index)`, and `splat(number)`, which puts it in every lane."""
    lanes = _Lanes(element, width)

    def load(typing_context: Any, array: Any, index: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            vector = context.get_value_type(lanes)
            return builder.load(_address(context, builder, signature, args, vector), align=1)

        return (lanes(array, types.intp), generate) if lanes.fit(array) else None

    def splat(typing_context: Any, value: Any) -> Any:
        return lanes(element), lambda _, builder, signature, args: _spread(builder, args[0], width)

    return intrinsic(load), intrinsic(splat)


def _store(typing_context: Any, array: Any, index: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        builder.store(args[2], _address(context, builder, signature, args, args[2].type), align=1)

    return (types.none(array, types.intp, lanes), generate) if lanes.fit(array) else None


def _move(typing_context: Any, array: Any, target: Any, source: Any, count: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
        byte, no = ir.IntType(8), ir.IntType(1)(0)
        to, start = (_address(context, builder, signature, (args[0], at), byte) for at in args[1:3])
        size = builder.mul(args[3], args[3].type(array.dtype.bitwidth // 8))
        memmove = builder.module.declare_intrinsic("llvm.memmove", [to.type, to.type, size.type])
        builder.call(memmove, [to, start, size, no])

    return (types.none(array, *[types.intp] * 3), generate) if array.layout == "C" else None


def _picker(places: range) -> Any:
    def pick(typing_context: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return _shuffled(builder, args[0], list(places))

        return _Lanes(types.float32, len(places))(_Lanes(types.float32, WIDE_LANES)), generate

    return intrinsic(pick)


def _table_places(typing_context: Any, value: Any, shift: Any, first: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        words = ir.VectorType(ir.IntType(32), value.width)
        by, less = (_spread(builder, number, value.width) for number in args[1:])
        rows = builder.sub(builder.lshr(builder.bitcast(args[0], words), by), less)
        return builder.bitcast(builder.mul(rows, words(LANES)), args[0].type)

    return value(value, types.int32, types.int32), generate


def lane_by_lane(emit: Callable[..., Any], count: int) -> Any:
    """A function of `count` values of one type, from `emit(builder, *values)`. For kernels only."""

    def function(*lanes: Any) -> None:
        raise NotImplementedError("Lanes exist in compiled code only.")

    def result(*given: Any) -> Any:
        return given[0] if len(set(given)) == 1 and isinstance(given[0], _Lanes) else None

    typers = (  # Numba reads the parameters
        lambda a: result(a),
        lambda a, b: result(a, b),
        lambda a, b, c: result(a, b, c),
        lambda a, b, c, d: result(a, b, c, d),
    )
    type_callable(function)(lambda _: typers[count - 1])
    lower_builtin(function, *[_Lanes] * count)(
        lambda _, builder, signature, args: emit(builder, *args)
    )
    return function


def where(builder: Any, comparison: str, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """Emit a choice in each lane. A comparison with NaN is false."""
    is_whole = isinstance(a.type.element, ir.IntType)
    compare = builder.icmp_signed if is_whole else builder.fcmp_ordered
    return builder.select(compare(comparison, a, b), then, otherwise)


def _clip(builder: Any, value: Any, low: Any, high: Any) -> Any:
    raised = where(builder, ">", value, low, value, low)
    return where(builder, "<", raised, high, raised, high)


def _of_floats(name: str) -> Callable[..., Any]:
    return lambda builder, a, *more: call_llvm(builder, f"llvm.{name}.v{a.type.count}f32", a, *more)


def _define(operation: Any, on_int16: str = "", on_float32: str = "") -> None:
    """Between lanes of one type, or float32 lanes and a number, which then stands in each lane.

    int16 lanes take no number, as it would be cut to 16 bits in silence.
    """

    def typer(left: Any, right: Any) -> Any:
        lanes, other = (left, right) if isinstance(left, _Lanes) else (right, left)
        if not isinstance(lanes, _Lanes):
            return None
        if lanes.element == types.int16:
            return lanes if on_int16 and other == lanes else None
        fits = other == lanes or isinstance(other, types.Float | types.Integer)
        return lanes if on_float32 and fits else None

    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        lanes = signature.return_type
        both = (
            value
            if kind == lanes
            else _spread(builder, context.cast(builder, value, kind, lanes.element), lanes.width)
            for value, kind in zip(args, signature.args, strict=True)
        )
        if lanes.element == types.int16:
            return getattr(builder, on_int16)(*both)
        return getattr(builder, on_float32)(*both, flags=("contract",))

    type_callable(operation)(lambda _: typer)
    for kinds in ((_Lanes, _Lanes), (_Lanes, types.Number), (types.Number, _Lanes)):
        lower_builtin(operation, *kinds)(generate)


load, splat = makers(types.float32, LANES)
load_wide, splat_wide = makers(types.float32, WIDE_LANES)
store = intrinsic(_store)  # store(array, index, lanes)
move = intrinsic(_move)  # move(array, target_index, source_index, count); the two may overlap
clip = lane_by_lane(_clip, 3)  # clip(lanes, low_lanes, high_lanes); NaN becomes low
larger = lane_by_lane(lambda builder, a, b: where(builder, ">", a, b, a, b), 2)  # NaN becomes b
sqrt = lane_by_lane(_of_floats("sqrt"), 1)
multiply_add = lane_by_lane(_of_floats("fmuladd"), 3)  # a × b + c, rounded once
# table_places(lanes, shift, first): 8 × ((bits >> shift) − first), to be read back as uint32
table_places = intrinsic(_table_places)
# Of wide lanes: the first eight, the last eight, and all in reverse.
lower_half, upper_half = _picker(range(LANES)), _picker(range(LANES, WIDE_LANES))
mirrored = _picker(range(WIDE_LANES - 1, -1, -1))
_define(operator.add, "add", "fadd")
_define(operator.sub, "sub", "fsub")
_define(operator.mul, "mul", "fmul")
_define(operator.truediv, on_float32="fdiv")
_define(operator.xor, "xor")
_define(operator.and_, "and_")
_define(operator.or_, "or_")
_define(operator.rshift, "ashr")
