"""Which episode each cell is in: its seed, and the unseeded resets since."""

from collections.abc import Sequence

import numpy as np

from gym_linkadapt import _streams
from gym_linkadapt._types import Array, Ints


class Seeding:
    """For a batch of cells."""

    def __init__(self, num_cells: int) -> None:
        self.seeds, self._episodes = (np.zeros(num_cells, np.uint64) for _ in range(2))
        self.has_seed = np.zeros(num_cells, bool)

    def next_keys(self, chosen: Ints, seeds: Sequence[int | None] | None) -> Array:
        """Of the chosen cells' coming episodes: a seed's first, or without one the next."""
        self._episodes[chosen] += np.uint64(1)
        for cell in (chosen[~self.has_seed[chosen]] if seeds is None else chosen).tolist():
            seed = None if seeds is None else seeds[cell]
            if seed is None and self.has_seed[cell]:
                continue
            if seed is None or seed >= 2**64:  # fresh entropy, or a long seed folded
                seed = int(np.random.SeedSequence(seed).generate_state(1, np.uint64)[0])
            self.seeds[cell], self._episodes[cell], self.has_seed[cell] = seed, 0, True
        return _streams.episode_keys(self.seeds[chosen], self._episodes[chosen])
