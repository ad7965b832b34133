"""Information bits a second of our turbo decoder and of IT++'s, at 8 full iterations."""

import numpy as np

from gym_linkadapt.benchmarks.speed.stepping import rate
from gym_linkadapt.channels.itpp_fading import import_itpp
from gym_linkadapt.phy.lte import decoder
from gym_linkadapt.phy.lte.interleaver import interleaver

_CODE_BLOCK_BITS = 6144
_CODED_BITS = 3 * _CODE_BLOCK_BITS + 12


def our_mbps(seconds: float) -> float:
    """On noise, and with no CRC to stop at."""
    soft = np.random.default_rng(0).integers(-40, 40, (_CODED_BITS, decoder.LANES), np.int16)
    return rate(lambda: decoder.decode(soft, None), decoder.LANES * _CODE_BLOCK_BITS / 1e6, seconds)


def itpp_mbps(seconds: float) -> float:
    """`Turbo_Codec` with the same code, interleaver and scaled max-log metric."""
    itpp = import_itpp()
    generators = itpp.ivec("11 13")  # 13 and 15 in octal
    order = itpp.ivec(" ".join(map(str, interleaver(_CODE_BLOCK_BITS))))
    codec = itpp.comm.turbo_codec()
    unit = itpp.comm.LLR_calc_unit()
    codec.set_parameters(
        generators, generators, 4, order, decoder.ITERATIONS, "LOGMAX", 0.75, False, unit
    )
    soft = itpp.numpy_array_to_vec(np.random.default_rng(0).normal(size=_CODED_BITS))
    return rate(
        lambda: codec.decode(soft, itpp.bvec(), itpp.bvec()), _CODE_BLOCK_BITS / 1e6, seconds
    )
