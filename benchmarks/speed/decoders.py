"""Information bits a second of our two decoders, on noise and with no CRC to stop at."""

from collections.abc import Iterator

import numpy as np

from gym_linkadapt.benchmarks.speed.comparison import Comparison, installed, sionna_rate
from gym_linkadapt.benchmarks.speed.stepping import WINDOW_S, rate
from gym_linkadapt.channels.itpp_fading import import_itpp
from gym_linkadapt.phy.lte import decoder as turbo
from gym_linkadapt.phy.lte.interleaver import interleaver
from gym_linkadapt.phy.nr import coding
from gym_linkadapt.phy.nr import decoder as ldpc
from gym_linkadapt.standards.base import Format
from gym_linkadapt.standards.nr.segmentation import segment

_TURBO_BITS, _TURBO_CODED_BITS = 6144, 3 * 6144 + 12
_LDPC_BITS, _LDPC_ITERATIONS, _LDPC_CODE_BLOCKS = 8448, 10, 16


def comparisons(linkgym_python: str | None) -> Iterator[Comparison]:
    """The interpreter has Sionna."""
    itpp = _itpp_mbps if installed("itpp") else None
    yield Comparison("turbo decoder, 8 iterations", "Mbit/s", _turbo_mbps, "IT++", itpp, 20)
    what = "LDPC decoder, 10 iterations"
    yield Comparison(what, "Mbit/s", ldpc_mbps, "our turbo decoder", _turbo_mbps, 1)
    yield Comparison(what, "Mbit/s", ldpc_mbps, "Sionna", sionna_rate(linkgym_python), None)


def _turbo_mbps() -> float:
    soft = np.random.default_rng(0).integers(-40, 40, (_TURBO_CODED_BITS, turbo.LANES), np.int16)
    return rate(lambda: turbo.decode(soft, None), turbo.LANES * _TURBO_BITS / 1e6)


def _itpp_mbps() -> float:
    """`Turbo_Codec` with the same code, interleaver and scaled max-log metric."""
    itpp = import_itpp()
    generators = itpp.ivec("11 13")  # 13 and 15 in octal
    order = itpp.ivec(" ".join(map(str, interleaver(_TURBO_BITS))))
    codec = itpp.comm.turbo_codec()
    unit = itpp.comm.LLR_calc_unit()
    codec.set_parameters(
        generators, generators, 4, order, turbo.ITERATIONS, "LOGMAX", 0.75, False, unit
    )
    soft = itpp.numpy_array_to_vec(np.random.default_rng(0).normal(size=_TURBO_CODED_BITS))
    return rate(lambda: codec.decode(soft, itpp.bvec(), itpp.bvec()), _TURBO_BITS / 1e6)


def ldpc_mbps(seconds: float = WINDOW_S) -> float:
    """At rate 1/2."""
    form = Format(_LDPC_BITS - 24, modulation_order=2, num_symbols=_LDPC_BITS, code_rate=0.5)
    shape = _LDPC_CODE_BLOCKS, form.coded_bits
    soft, code = coding.soft_buffer(form, _LDPC_CODE_BLOCKS), segment(form)
    coding.combine(form, soft, np.random.default_rng(0).integers(-40, 40, shape, np.int16), 0)
    arguments = soft[:, 0], code.base_graph, code.lifting_size, _LDPC_BITS, None, _LDPC_ITERATIONS
    return rate(lambda: ldpc.decode(*arguments), _LDPC_CODE_BLOCKS * _LDPC_BITS / 1e6, seconds)
