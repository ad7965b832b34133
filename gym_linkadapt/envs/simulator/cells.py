"""A scenario's cells, laid out as `cell_stages` reads them."""

import numpy as np

from gym_linkadapt import _streams
from gym_linkadapt._streams import Stream
from gym_linkadapt._types import Array, Floats, Ints
from gym_linkadapt.envs.simulator import cell_records as of
from gym_linkadapt.envs.simulator import cell_stages
from gym_linkadapt.envs.simulator.cell_records import Cells, Experience
from gym_linkadapt.envs.simulator.records import OUTCOME
from gym_linkadapt.link.feedback import QUEUE_SCALE, layout
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.scenario import Scenario

_FRAMES_A_SECOND, _JITTER_S = 60, 2e-3  # TR 38.838
_FIRST_PIECES = 16


def lay_out(scenario: Scenario, link: LinkInfo, num_cells: int) -> Cells:
    """Before any episode."""
    num_links = num_cells * scenario.num_users
    return Cells(
        rules(scenario, link),
        scheduler_rates(link),
        np.full(num_cells, np.array((np.iinfo(np.int64).max, -1, 0, 0), of.CELL)),
        np.zeros(num_cells, OUTCOME),
        np.zeros(num_links, of.USER),
        np.zeros((num_links, 3), of.PACKET),
        np.zeros((num_links, _FIRST_PIECES), of.PIECE),
        Experience(np.zeros(num_cells, of.TOTALS), *np.zeros((2, of.BINS), np.int64)),
    )


def rules(scenario: Scenario, link: LinkInfo) -> Array:
    """(1,) of `RULES`."""
    bits_a_second = 1e6 * (scenario.load_mbps or 1)
    is_xr = scenario.traffic == "xr"
    packet_bits = bits_a_second / _FRAMES_A_SECOND if is_xr else 8 * scenario.file_bytes
    values = {
        "num_users": scenario.num_users,
        "traffic": of.TRAFFICS.index(scenario.traffic),
        "packet_bits": packet_bits,
        "gap_slots": packet_bits / bits_a_second / link.slot_s,
        "jitter_slots": _JITTER_S / link.slot_s,
        "budget_slots": scenario.delay_budget_ms / 1e3 / link.slot_s,
        "pays_by_the_bit": scenario.reward != "ack",
        "takes_turns": scenario.scheduler == "round_robin",
        "queue_at": layout(link).queue,
        "queue_scale": QUEUE_SCALE,
    }
    return np.array([tuple(values[name] for name in of.RULES.names or ())], of.RULES)


def scheduler_rates(link: LinkInfo) -> Floats:
    """(ranks, CQI + 1) the most bits that a block can expect at the least SINR of each report.

    CQI 0 and no report count as half of the smallest block, so that nobody starves.
    """
    tables = [link.tables[rank] for rank in link.ranks]
    least_db = np.array(link.cqi_thresholds_db)
    bits = np.array([(t.ack_probability(least_db) * t.tbs_bits).max(axis=1) for t in tables])
    return np.asarray(np.pad(bits, ((0, 0), (2, 0))).clip(link.table.tbs_bits.min() / 2))


def arrivals_keys(own_keys: Array) -> Array:
    """From the keys of some users."""
    return _streams.derive(own_keys, Stream.ARRIVALS)


def restart(cells: Cells, chosen: Ints, links: Ints, own_keys: Array) -> None:
    """Empty these cells, which have these links."""
    cells.users[links] = cells.packets[links] = cells.experience.totals[chosen] = 0
    cells.users["served_slot"][links], cells.cells["round"][chosen] = -1, 0
    cells.users["arrivals_key"][links] = arrivals_keys(own_keys)
    cells.experience.bits_a_slot[:] = cells.experience.delay_slots[:] = 0


def with_more_room(cells: Cells) -> Cells:
    """For pieces, of which a user has about one for each block that it has not heard of."""
    return cells._replace(pieces=np.hstack([cells.pieces, np.zeros_like(cells.pieces)]))


def experience(cells: Cells, end_slot: int) -> Experience:
    """Of every packet of episodes that began together, and have ended."""
    whole = Experience(*(values.copy() for values in cells.experience))
    cell_stages.count_unfinished(cells._replace(experience=whole), end_slot)
    return whole


def bin_values(bins: Ints) -> Floats:
    """What these bins of a histogram stand for, to within 0.5 %."""
    return np.asarray(of.LEAST_BINNED * of.BIN_RATIO ** (bins - 1.0) * (bins > 0))
