"""Information bits a second of Sionna's LDPC decoder, on the block of `ldpc.ldpc_mbps`.

It needs only Sionna, so that a peer's own interpreter can run it: `sionna_ldpc.py SECONDS`.
"""

import sys
import time

_CODE_BLOCK_BITS, _CODE_BLOCKS, _ITERATIONS = 8448, 16, 10


def sionna_mbps(seconds: float) -> float:
    """With min-sum, its cheapest check-node rule, on one thread."""
    import torch
    from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder

    torch.set_num_threads(1)
    encoder = LDPC5GEncoder(_CODE_BLOCK_BITS, 2 * _CODE_BLOCK_BITS)
    decode = LDPC5GDecoder(encoder, cn_update="minsum", num_iter=_ITERATIONS)
    llrs = torch.randn(
        _CODE_BLOCKS, 2 * _CODE_BLOCK_BITS, generator=torch.Generator().manual_seed(0)
    )
    with torch.no_grad():
        decode(llrs)
        calls, started = 0, time.perf_counter()
        while (elapsed := time.perf_counter() - started) < seconds:
            decode(llrs)
            calls += 1
    return calls * _CODE_BLOCKS * _CODE_BLOCK_BITS / 1e6 / elapsed


if __name__ == "__main__":
    print(sionna_mbps(float(sys.argv[1])))
