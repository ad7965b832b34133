"""Sionna's side of some rows, in units a second of processor time.

It needs only Sionna, so that a peer's own interpreter can run it: `sionna_peer.py SECONDS [CELLS]`.
"""

import sys
import time
from collections.abc import Callable

_Work = tuple[Callable[[], object], float]  # and its units


def _decoding(bits: int = 8448, code_blocks: int = 16) -> _Work:
    """Mbit of `decoders.ldpc_mbps`'s block, with min-sum, the cheapest check-node rule."""
    from sionna.phy.fec.ldpc import LDPC5GDecoder, LDPC5GEncoder

    decode = LDPC5GDecoder(LDPC5GEncoder(bits, 2 * bits), cn_update="minsum", num_iter=10)
    llrs = torch.randn(code_blocks, 2 * bits)
    return lambda: decode(llrs), code_blocks * bits / 1e6


def _cells(cells: int, users: int = 8, num_prb: int = 106, slots: int = 64) -> _Work:
    """User slots of `LinkAdapt-NR-Cell-v0`'s fading and scheduler, as cheap as Sionna makes them.

    It has one SINR a PRB, made ahead, and no queues, HARQ, estimator or neighbours.
    """
    from sionna.phy.channel import cir_to_ofdm_channel, subcarrier_frequencies, tr38901
    from sionna.sys import PFSchedulerSUMIMO, PHYAbstraction

    fading = tr38901.TDL("A", 100e-9, 3.5e9, min_speed=10 / 3.6, num_rx_ant=2)
    frequencies = subcarrier_frequencies(num_prb, 12 * 30e3)
    schedule, decode = PFSchedulerSUMIMO(users, 1, 1, cells), PHYAbstraction()
    mcs, bits = torch.randint(2, 28, (cells, users), dtype=torch.int32), torch.zeros(cells, users)

    def work() -> None:
        gains = cir_to_ofdm_channel(frequencies, *fading(cells * users, slots, 2000))
        sinrs = 10 * (gains.real**2 + gains.imag**2).sum(2).reshape(cells, users, slots, num_prb)
        for sinr in sinrs.permute(2, 0, 3, 1)[:, :, None]:
            is_served = schedule(bits, sinr.log1p().mean(2, keepdim=True))
            bits[:] = decode(mcs, sinr[..., None] * is_served, mcs_table_index=2, mcs_category=1)[0]

    return work, slots * cells * users


if __name__ == "__main__":
    import torch

    torch.set_num_threads(1)
    torch.set_grad_enabled(False)
    call, units = _cells(int(sys.argv[2])) if sys.argv[2:] else _decoding()
    call()
    calls, started = 0, time.process_time()
    while (elapsed := time.process_time() - started) < float(sys.argv[1]):
        call()
        calls += 1
    print(calls * units / elapsed)
