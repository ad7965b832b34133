"""The cell against the integral of multi-user diversity, and against queueing theory."""

import heapq
import itertools
from functools import partial

import numpy as np

from gym_linkadapt._types import Array, Floats
from gym_linkadapt.agents import ILLA, Bandit, Fixed
from gym_linkadapt.benchmarks.checks.limits import Check, Limit, Row, percent_gap
from gym_linkadapt.benchmarks.plan import episode_seed
from gym_linkadapt.channels.profiles import DelayProfile
from gym_linkadapt.envs.simulator import Simulator
from gym_linkadapt.envs.simulator.cell_records import TOTALS
from gym_linkadapt.envs.simulator.made_ahead import MadeAhead
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.scenario import Scenario, link_info

_LIMITS = (Limit("gap_percent", 3, "error_percent"),)
_UNCORRELATED_KMH = 206.5  # Jakes's correlation from one slot to the next is 0
_MCS, _CELLS_AT_ONCE = 10, 1024
_FAIR, _IN_TURN = "proportional_fair", "round_robin"
_SCHEDULED = (1, _FAIR), (2, _FAIR), (4, _FAIR), (8, _FAIR), (16, _FAIR), (8, _IN_TURN)


def checks(episodes: int, seed: int) -> dict[str, Check]:
    """By name. They run on 6 PRB of LTE, as the cell's stages are those of both standards."""
    faded, loads = itertools.product((0, 10, 20), _SCHEDULED), (0.3, 0.5, 0.7)
    queued = itertools.product(((1, 8), (8, 1), (8, 200)), loads)
    diversity = [partial(diversity_row, db, *case, episodes, seed) for db, case in faded]
    files = [partial(file_time_row, load, *case, episodes, seed) for case, load in queued]
    return {"cell_diversity": Check(_LIMITS, diversity), "cell_files": Check(_LIMITS, files)}


def diversity_row(
    snr_db: float, users: int, scheduler: str, episodes: int, seed: int, slots: int = 2000
) -> Row:
    """The bits that ILLA delivers with fresh reports on flat Rayleigh fading."""
    fields: Row = {"channel": DelayProfile([0], [0]), "speed_kmh": _UNCORRELATED_KMH}
    fields |= {"scheduler": scheduler} if users > 1 else {}
    fields |= {"snr_db": snr_db, "cqi_period_slots": 1, "cqi_delay_slots": 0}
    scenario = Scenario(num_users=users, episode_slots=slots, history_slots=1, **fields)
    bits, _ = _played(scenario, ILLA(), episodes, seed)
    theory_bits = _best_of(users if scheduler == _FAIR else 1, snr_db, link_info(scenario))
    row: Row = {"snr_db": snr_db, "users": users, "scheduler": scheduler}
    return row | {"theory_bits": theory_bits} | percent_gap(bits / slots, theory_bits + 0 * bits)


def _best_of(users: int, snr_db: float, link: LinkInfo, points: int = 10_000) -> float:
    """The bits a slot with the best of so many reports, and the top MCS that it promises 90 %."""
    table, quantiles = link.table, (np.arange(points) + 0.5) / points
    sinr_db = snr_db + 10 * np.log10(-np.log1p(-quantiles))
    cqi = np.searchsorted(link.cqi_thresholds_db, sinr_db)
    fits = table.threshold_db(0.1) <= link.cqi_interval_db(cqi)[0][:, None]
    mcs = (fits * np.arange(table.num_mcs)).argmax(axis=1)
    bits = table.tbs_bits[mcs] * table.ack_probability(sinr_db)[np.arange(points), mcs]
    below, up_to = (np.searchsorted(cqi, cqi, side) / points for side in ("left", "right"))
    return float(np.mean(bits * (up_to**users - below**users) / (up_to - below)))


def file_time_row(
    load: float, users: int, file_slots: int, episodes: int, seed: int, slots: int = 20_000
) -> Row:
    """The mean time of Poisson files under round robin, on a link that never fails.

    One user's files, and any that fit one block, take as long as in an M/D/1 queue.
    """
    link = link_info(Scenario())
    block_bits = int(link.table.tbs_bits[_MCS])
    fields: Row = {"traffic": "ftp", "file_bytes": file_slots * block_bits // 8}
    fields |= {"load_mbps": load * block_bits / link.slot_s / 1e6 / users}
    fields |= {"scheduler": _IN_TURN} if users > 1 else {}
    scenario = Scenario(snr_db=30, num_users=users, episode_slots=slots, history_slots=1, **fields)
    _, totals = _played(scenario, Fixed(_MCS), episodes, seed)
    count, row = totals["count"], {"load": load, "users": users, "file_slots": file_slots}
    if 1 in (users, file_slots):  # Pollaczek and Khinchine, and the wait for a slot to begin
        theory_slots = count * (file_slots * (1 + load / (2 * (1 - load))) + 0.5)
    else:
        each = (_arrivals(scenario, episode_seed(n, seed)) for n in range(episodes))
        theory_slots = np.array([shared_time(own, file_slots, slots) for own in each]) + count / 2
    mean_slots = {"theory_slots": theory_slots.sum() / count.sum()}
    return row | mean_slots | percent_gap(totals["delay_slots"], theory_slots)


def shared_time(arrivals: list[tuple[float, int]], file_time: float, end: float) -> float:
    """The sum of file times up to `end`, if users share a server equally and each sends in order.

    That has no closed form, so this follows the (time, user) arrivals by Parekh and Gallager's
    virtual time: the service that a user who always had a file would have got.
    """
    now = virtual = total = 0.0
    finishes, last_finish = list[float](), dict[int, float]()
    for time, user in [*sorted(a for a in arrivals if a[0] < end), (end, -1)]:
        while finishes and now < time:
            last_finish = {own: at for own, at in last_finish.items() if at >= finishes[0]}
            needed = (finishes[0] - virtual) * len(last_finish)
            passed = min(needed, time - now)
            total, virtual = total + passed * len(finishes), virtual + passed / len(last_finish)
            now = now + passed if passed == needed else time
            if passed == needed:
                virtual = heapq.heappop(finishes)
        now, last_finish[user] = time, max(virtual, last_finish.get(user, 0)) + file_time
        heapq.heappush(finishes, last_finish[user])
    return total


def _arrivals(scenario: Scenario, seed: int) -> list[tuple[float, int]]:
    users = range(scenario.num_users)
    return [(at, n) for n in users for at, _ in MadeAhead(scenario, seed, 0, n).packets()]


def _played(scenario: Scenario, agent: Bandit, cells: int, seed: int) -> tuple[Floats, Array]:
    """Each cell's bits, and the totals of its packets."""
    bits, totals = np.zeros(cells), np.zeros(cells, TOTALS)
    for first in range(0, cells, _CELLS_AT_ONCE):
        own = np.arange(first, min(first + _CELLS_AT_ONCE, cells))
        simulator = Simulator(scenario, own.size)
        simulator.reset([episode_seed(cell, seed) for cell in own.tolist()])
        agent.reset(simulator.link, simulator.num_links, seed)
        while not simulator.any_ended:
            simulator.step(agent.act(simulator.observations))
            bits[own] += simulator.cell_outcomes["bits"]
        if met := simulator.experience():
            totals[own] = met.totals
    return bits, totals
