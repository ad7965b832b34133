"""Several int16 lanes as one value in kernels, with + − * ^ & | >> and a few functions.

They map straight to LLVM's vector type, which becomes SSE2, AVX2, AVX-512 or NEON code. Sums wrap
around, and every processor computes alike. Indices are flat and unchecked; arrays are C-contiguous.
"""

from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types

from gym_linkadapt._compiled import lanes
from gym_linkadapt._compiled.lanes import call_llvm, lane_by_lane, where

Lanes: TypeAlias = Any


def of_width(width: int) -> tuple[Any, Any]:
    """`load(array, index)` and `splat(number)`, which make values of `width` lanes.

    `load` takes the 2 · `width` bytes from that element on, whatever the array's type.
    """
    return lanes.makers(types.int16, width)


def _negative_lanes(typing_context: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        negative = builder.icmp_signed("<", values[0], values[0].type(None))
        return builder.zext(builder.bitcast(negative, ir.IntType(value.width)), ir.IntType(64))

    return types.int64(value), emit


def _excess(builder: Any, a: Any, b: Any) -> Any:
    return call_llvm(builder, f"llvm.usub.sat.v{a.type.count}i16", a, b)


def _magnitude(builder: Any, a: Any) -> Any:
    return where(builder, "<", a, a.type(None), builder.sub(a.type(None), a), a)


store, larger = lanes.store, lanes.larger
negative_lanes = extending.intrinsic(_negative_lanes)  # a number with a bit for each, lane 0 lowest
# where_equal(a, b, then, otherwise), and the same for a < b
where_equal = lane_by_lane(lambda builder, *values: where(builder, "==", *values), 4)
where_less = lane_by_lane(lambda builder, *values: where(builder, "<", *values), 4)
smaller = lane_by_lane(lambda builder, a, b: where(builder, "<", a, b, a, b), 2)
excess = lane_by_lane(_excess, 2)  # max(a − b, 0), where neither is negative
magnitude = lane_by_lane(_magnitude, 1)
