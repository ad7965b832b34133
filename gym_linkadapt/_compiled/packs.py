"""The rows of a C-contiguous float32 array (..., packs, rows, 16), as wide vectors in kernels.

As helpers these would be compiled for each shape of array, and checked for errors at each call.
"""

from typing import Any

from numba import types
from numba.extending import intrinsic

from gym_linkadapt._compiled.lanes import WIDE_LANES, _is_flat, _Lanes, _vector


def _row(context: Any, builder: Any, signature: Any, args: Any) -> Any:
    array = context.make_array(signature.args[0])(context, builder, args[0])
    rows = builder.extract_value(array.shape, signature.args[0].ndim - 2)
    vectors = builder.bitcast(array.data, _vector(WIDE_LANES).as_pointer())
    return builder.gep(vectors, [builder.add(builder.mul(args[1], rows), args[2])])


def _get(typing_context: Any, array: Any, pack: Any, row: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.load(_row(context, builder, signature, args), align=4)

    signature = _Lanes(WIDE_LANES)(array, types.intp, types.intp)
    return (signature, generate) if _is_flat(array) else None


def _writer(adds: bool) -> Any:
    def write(typing_context: Any, array: Any, pack: Any, row: Any, value: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, args: Any) -> None:
            place, value = _row(context, builder, signature, args), args[3]
            if adds:
                value = builder.fadd(builder.load(place, align=4), value, flags=("contract",))
            builder.store(value, place, align=4)

        signature = types.none(array, types.intp, types.intp, _Lanes(WIDE_LANES))
        return (signature, generate) if _is_flat(array) else None

    return intrinsic(write)


get_row = intrinsic(_get)  # get_row(array, pack, row)
put_row, add_to_row = _writer(adds=False), _writer(adds=True)  # put_row(array, pack, row, lanes)
