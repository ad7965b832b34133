"""The type I single-panel codebooks, mode 1, for 2 and 4 ports (TS 38.214, 5.2.2.2.1)."""

from functools import cache
from itertools import product

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array

_OVERSAMPLING = 4
# By rank, each layer's beam (0 the first, 1 the second) and its sign on the second polarisation.
_LAYERS = {
    1: ((0, 1),),
    2: ((0, 1), (1, -1)),
    3: ((0, 1), (1, 1), (0, -1)),
    4: ((0, 1), (1, 1), (0, -1), (1, -1)),
}


@cache
def codebook(ports: int, rank: int) -> Array:
    """(precoders, ports, rank) complex weights of unit total power, ordered by i₁,₁, i₁,₃ and i₂.

    The first half of the ports has one polarisation, and the second half the other.

    >>> [len(codebook(4, rank)) for rank in (1, 2, 3, 4)]
    [32, 32, 16, 16]
    """
    if ports not in (1, 2, 4) or rank not in range(1, ports + 1):
        raise InputError(
            f"There is no codebook for {ports} ports and rank {rank}. Use 1, 2 or 4 ports, and a "
            "rank from 1 to their number."
        )
    weights = np.ones((1, 1, 1), complex) if ports == 1 else _precoders(ports // 2, rank)
    weights /= np.sqrt(ports * rank)
    weights.flags.writeable = False
    return weights


def _precoders(elements: int, rank: int) -> Array:
    """A layer is a DFT beam over `elements` antennas, repeated with a phase on the other half."""
    beams = elements * _OVERSAMPLING if elements > 1 else 1
    offsets = [_OVERSAMPLING] if rank > 2 else [0, _OVERSAMPLING] if rank == elements == 2 else [0]
    phases = [1, 1j, -1, -1j][: 4 if rank == 1 else 2]

    def layer(beam: int, phase: complex) -> Array:
        return np.kron([1, phase], np.exp(2j * np.pi * beam * np.arange(elements) / beams))

    return np.array(
        [
            np.stack([layer(beam + offset * k, sign * phase) for k, sign in _LAYERS[rank]], axis=1)
            for beam, offset, phase in product(range(beams), offsets, phases)
        ]
    )
