"""The two references in a cell. Its queues depend on what is sent, so both really play it.

The oracle knows the current channel, and sends the block that promises the most of the queue's
bits. No one rule is best for every traffic: a failed block costs a file a round trip, and in a weak
spot combining pays. So it plays each episode in a few ways, and keeps the one that scores best.
"""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

import numpy as np

from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.benchmarks import playing_oracle, tallies
from gym_linkadapt.benchmarks.playing_oracle import Guess
from gym_linkadapt.benchmarks.tallies import Tally
from gym_linkadapt.envs.simulator import Simulator
from gym_linkadapt.scenario import Scenario, harq_combines

_SAFETY_MARGINS_DB = (0.25, 0.75)
_HOPELESS = Guess(current_weight=1, margin_db=1000)  # as if no retransmission could help


def tally(simulator: Simulator, seeds: Sequence[int]) -> Tally:
    """The oracle's, with that of each fixed action inside; see `tallies.FIXED`."""
    simulator = playing_oracle.on_table(simulator, seeds)
    if 0 < (most := simulator.most_kept_cells) < len(seeds):  # or each play makes the channel again
        parts = (seeds[first : first + most] for first in range(0, len(seeds), most))
        kept = partial(Simulator, simulator.scenario, keep_channel=True)
        return tallies.joined([tally(kept(len(own)), own) for own in parts])
    ways, rates = np.array(_ways(simulator.scenario)), _Rates(simulator)

    def played(by_cell: Floats) -> Tally:
        simulator.reset(seeds)
        by_link = by_cell.repeat(simulator.scenario.num_users, axis=0)
        return tallies.agent_tally(simulator, _oracle_steps(simulator, seeds, rates, by_link))

    best = np.zeros(len(seeds), np.int64)
    if len(ways) > 1:
        tried = (played(np.tile(way, (len(seeds), 1))) for way in ways)
        best = np.argmax([tallies.scored(simulator.scenario, each) for each in tried], axis=0)
    whole = played(ways[best])
    for action in range(simulator.link.num_actions):
        simulator.reset(seeds)
        fixed = tallies.agent_tally(simulator, _fixed_steps(simulator, action))
        whole |= {f"{name}{tallies.FIXED}{action}": values for name, values in fixed.items()}
    return whole


def _ways(scenario: Scenario) -> list[tuple[float | Floats, ...]]:
    """A margin for the first transmission in dB, then a `Guess` for all of a block's."""
    margins_db = (0, *_SAFETY_MARGINS_DB) if scenario.traffic != "full_buffer" else (0,)
    combines = harq_combines(vars(scenario))
    ways = [*product(margins_db, [_HOPELESS]), *product([0], playing_oracle.GUESSES * combines)]
    return [(margin_db, *guess) for margin_db, guess in ways]


class _Rates:
    """On a grid of SINRs, each scheme's bits a slot: sent once, and with its retransmissions."""

    def __init__(self, simulator: Simulator) -> None:
        link = simulator.link
        grid_db, self.resent = playing_oracle.long_run_grid(link, simulator.scenario.feedback_loss)
        tables = [kind.tables[rank] for kind in link.slot_kinds for rank in link.ranks]
        self.once = np.hstack([table.ack_probability(grid_db) * table.tbs_bits for table in tables])
        self.sizes_bits = np.concatenate([table.tbs_bits for table in tables])
        self._grid_db = grid_db

    def places(self, sinr_db: Floats) -> Ints:
        return playing_oracle.grid_places(self._grid_db, sinr_db.astype(float))


def _oracle_steps(
    simulator: Simulator, seeds: Sequence[int], rates: _Rates, ways: Floats
) -> Iterator[float]:
    safety_db, *guess = ways.T.astype(np.float32)[:, :, None]
    group_of, offsets = simulator.group_of, np.arange(simulator.link.num_actions)
    actions = np.zeros(simulator.num_links, np.int64)
    for coming, guessed_db in playing_oracle.guessed(simulator, seeds, Guess(*guess)):
        now, later = rates.places(coming.sinr_db - safety_db), rates.places(guessed_db)
        for row, first_schemes in enumerate(coming.ahead["first_scheme"].astype(np.int64)):
            links, queued_bits = simulator.deciding()
            if links.size:
                schemes = first_schemes[links, None] + offsets
                at = row, links[:, None], group_of[schemes]
                bits = np.maximum(rates.once[now[at], schemes], rates.resent[later[at], schemes])
                filled = np.minimum(queued_bits[:, None] / rates.sizes_bits[schemes], 1)
                actions[links] = (bits * filled).argmax(axis=1)
            simulator.step(actions)
            yield 0.0


def _fixed_steps(simulator: Simulator, action: int) -> Iterator[float]:
    actions = np.full(simulator.num_links, action)
    while not simulator.any_ended:
        simulator.step(actions)
        yield 0.0
