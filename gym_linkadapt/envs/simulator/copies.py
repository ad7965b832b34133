"""Several copies of a simulator's episodes side by side, on a channel that is made once."""

import numpy as np

from gym_linkadapt._types import Ints
from gym_linkadapt.envs.simulator import Simulator


class Copies(Simulator):
    """Link i repeats the original's link i mod its number of links, from slot 0. Only step it.

    Args:
        original: Has `keep_channel`, and was last reset with a seed for each cell.
        count: How many copies.
    """

    def __init__(self, original: Simulator, count: int) -> None:
        super().__init__(original.scenario, count * original.num_cells)
        self._original = original
        self.reset(original._seeding.seeds.tolist() * count)

    def _make_chunk(self, links: Ints, first_slots: Ints, count: int) -> None:
        held, first, own = self._original._chunks.held, first_slots[0], self._original.num_links
        if not self._original.holds_whole_channel:  # then make it for the first copy
            super()._make_chunk(links[:own], first_slots[:own], count)
            held, first = {name: v[:, :own].copy() for name, v in self._chunks.held.items()}, 0
        for name, values in held.items():
            # As bytes, since NumPy copies records field by field.
            kept = values[first : first + count].view(np.uint8).reshape(count, 1, -1)
            room = self._chunks.held[name][:count].view(np.uint8)
            room.reshape(count, -1, kept.shape[2])[:] = kept
