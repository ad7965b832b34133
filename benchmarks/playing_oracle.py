"""An oracle that also retransmits: it knows the current channel, and really plays the episodes.

A new block gets the action with the most bits a slot in the long run, by HARQ's curves. Those
need the SINR of the retransmissions too, which the oracle does not know. So it plays each episode
under a few guesses, and keeps the best. With only the first, a constant MCS would beat it by over
a third in fast fading.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from gym_linkadapt._types import Floats, Ints
from gym_linkadapt.envs.simulator import Simulator
from gym_linkadapt.envs.simulator.records import Chunk
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.link.table import GRID_STEP_DB
from gym_linkadapt.scenario import resolve

LEAST_GAIN = 1.01  # over the oracle; luck gives less, where both send the same
_MEMORY_SLOTS = 100  # of the mean SINR
_BATCH_LINK_SLOTS = 2**13


class Guess(NamedTuple):
    """A block's SINR over all its transmissions: from the mean to the current, less a margin."""

    current_weight: float | Floats  # or (links, 1) each link's own
    margin_db: float | Floats


GUESSES = Guess(1, 0), Guess(1, 0.5), Guess(0.5, 1), Guess(0, 1.5)


def on_table(simulator: Simulator, seeds: Sequence[int]) -> Simulator:
    """Any oracle reads the link table, also where agents meet real decoding."""
    if simulator.scenario.phy == "table":
        return simulator
    return Simulator(resolve(simulator.scenario, {"phy": "table"}), len(seeds), keep_channel=True)


def episode_bits(simulator: Simulator, seeds: Sequence[int], oracle_bits: Floats) -> Floats:
    """What it expects in each episode; `oracle_bits` where combining promises no more."""
    simulator = on_table(simulator, seeds)
    rates = _Rates(simulator)
    if _promised_bits(simulator, seeds, rates) <= LEAST_GAIN * oracle_bits.sum():
        return oracle_bits
    played = [_played_bits(simulator, seeds, rates, guess) for guess in GUESSES]
    return np.asarray(np.max(played, axis=0))


def long_run_bits(link: LinkInfo, rank: int, sinr_db: Floats, feedback_loss: float) -> Floats:
    """(SINRs, MCS) a block's expected bits over its expected slots, at a constant SINR."""
    chances = [table.ack_probability(sinr_db) for table in link.harq_tables[rank]]
    decoded = np.maximum.accumulate(chances)
    slots, unheard = 1.0, 0.0  # the chance that it is decoded, but every ACK so far was lost
    for by_now, new in zip(decoded[:-1], np.diff(decoded, axis=0, prepend=0), strict=False):
        unheard = (unheard + new) * feedback_loss
        slots += 1 - by_now + unheard
    return np.asarray(link.tables[rank].tbs_bits * decoded[-1] / slots)


def long_run_grid(link: LinkInfo, feedback_loss: float) -> tuple[Floats, Floats]:
    """SINRs that span every curve, and (SINRs, schemes) `long_run_bits` at those."""
    rows = [(kind, rank) for kind in link.slot_kinds for rank in link.ranks]
    ends_db = [t.sinr_db[[0, -1]] for kind, rank in rows for t in kind.harq_tables[rank]]
    grid_db = np.arange(np.min(ends_db), np.max(ends_db) + 1, GRID_STEP_DB)
    return grid_db, np.hstack([long_run_bits(*row, grid_db, feedback_loss) for row in rows])


def grid_places(grid_db: Floats, sinr_db: Floats) -> Ints:
    """The nearest of that grid's points, worked out in the precision of `sinr_db`."""
    places = ((sinr_db - float(grid_db[0])) / GRID_STEP_DB + 0.5).astype(np.int32)
    return np.asarray(places.clip(0, grid_db.size - 1))


class _Rates:
    """On a grid of SINRs, each group's scheme with the most `long_run_bits`, and those."""

    def __init__(self, simulator: Simulator) -> None:
        link, scenario, group_of = simulator.link, simulator.scenario, simulator.group_of
        self._grid_db, bits = long_run_grid(link, scenario.feedback_loss)
        kind_of = np.arange(group_of.size) // (len(link.ranks) * link.table.num_mcs)
        self._groups, place_of = np.unique([kind_of, group_of], axis=1, return_inverse=True)
        members = [np.flatnonzero(place_of == place) for place in range(place_of.max() + 1)]
        self._schemes = np.array([own[bits[:, own].argmax(axis=1)] for own in members])
        self._bits = bits[np.arange(len(bits)), self._schemes].astype(np.float32)
        self._num_actions, self._heard = link.num_actions, 1 - scenario.feedback_loss

    def best(self, coming: Chunk, sinr_db: Floats) -> tuple[Ints, Floats]:
        """(slots, links) actions and their bits a slot, for these SINRs by group."""
        places = grid_places(self._grid_db, sinr_db)
        # A block that the current slot alone can carry needs no guess.
        schemes, bits = coming.ahead["best_scheme"], self._heard * coming.ahead["oracle_bits"]
        open_to = schemes // self._num_actions  # by the kind of slot, and any reported rank
        for group, own, own_bits in zip(self._groups[1], self._schemes, self._bits, strict=True):
            promised = own_bits[places[..., group]]
            is_better = (promised > bits) & (open_to == own[0] // self._num_actions)
            schemes = np.where(is_better, own[places[..., group]], schemes)
            bits = np.where(is_better, promised, bits)
        return np.ascontiguousarray(schemes % self._num_actions), bits * coming.ahead["is_ours"]


def _stretches(simulator: Simulator, seeds: Sequence[int]) -> Iterator[Chunk]:
    """Of the episodes from their start. The caller passes each before it asks for the next."""
    simulator.reset(seeds)
    while not simulator.any_ended:
        yield simulator.peek(max(_BATCH_LINK_SLOTS // simulator.num_links, 1))


def _promised_bits(simulator: Simulator, seeds: Sequence[int], rates: _Rates) -> float:
    """In all, if every block kept its SINR. It takes a fraction of the time of playing."""
    total = 0.0
    for coming in _stretches(simulator, seeds):
        total += rates.best(coming, coming.sinr_db)[1].sum()
        simulator.skip(len(coming.ahead))
    return total


def guessed(
    simulator: Simulator, seeds: Sequence[int], guess: Guess
) -> Iterator[tuple[Chunk, Floats]]:
    """Stretches that the caller must pass, each with the guessed SINRs by group."""
    means, slots = [0.0, 0.0], [0, 0]  # each kind of slot has groups of its own
    for coming in _stretches(simulator, seeds):
        sinr_db = coming.sinr_db
        if np.min(guess.current_weight) < 1:
            sinrs = 10 ** (sinr_db / 10)
            for sinr, kind in zip(sinrs, coming.ahead["is_special"][:, 0].tolist(), strict=True):
                slots[kind] += 1
                means[kind] += (sinr - means[kind]) / min(slots[kind], _MEMORY_SLOTS)
                sinr[:] = means[kind] + guess.current_weight * (sinr - means[kind])
            sinr_db = 10 * np.log10(sinrs + 1e-30)
        yield coming, sinr_db - guess.margin_db


def _played_bits(simulator: Simulator, seeds: Sequence[int], rates: _Rates, guess: Guess) -> Floats:
    bits, expected = np.zeros(len(seeds)), simulator.outcomes["expected_bits"]
    for coming, sinr_db in guessed(simulator, seeds, guess):
        for actions in rates.best(coming, sinr_db)[0]:
            simulator.step(actions)
            bits += expected
    return bits
