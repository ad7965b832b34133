"""TDD's special slots as a second, shorter allocation."""

import copy
import dataclasses
import pickle

import gymnasium as gym
import numpy as np
import pytest

from gym_linkadapt import Feedback, InputError, LinkTable, Scenario
from gym_linkadapt.agents._shared.raw_observations import is_raw
from gym_linkadapt.benchmarks import evaluate
from gym_linkadapt.envs.ledger import Ledger, Step
from gym_linkadapt.envs.simulator import Simulator, shortfall
from gym_linkadapt.envs.simulator.copies import Copies
from gym_linkadapt.envs.simulator.front_end import FrontEnd

HARQ = "LinkAdapt-NR-HARQ-v0"
SMALL = {"num_prb": 8, "episode_slots": 100, "special_slot_symbols": 10}
RANKS = {"num_tx": 2, "rank": "reported"}


def played(actions, **fields):
    """The link, the observations after each step, and the infos by key."""
    env = gym.make(HARQ, **SMALL | fields)
    env.reset(seed=0)
    observations, *_, infos = zip(*map(env.step, actions), strict=True)
    columns = {key: np.array([info[key] for info in infos]) for key in infos[0]}
    return env.unwrapped.link, np.array(observations), columns


def random_actions(count=100):
    return np.random.default_rng(0).integers(28, size=count)


# TS 38.214, 5.1.3.2, for 256QAM at 948 / 1024 on 52 PRB with one symbol of pilots:
#   data symbols   N_info     N'_info           code blocks   block
#   12             50836.5    1024 × 50 = 51200   7           56 × 915 − 24 = 51216
#    8             32350.5     512 × 63 = 32256   4           32 × 1009 − 24 = 32264
#    4             13864.5     256 × 54 = 13824   2           16 × 866 − 24 = 13832
@pytest.mark.parametrize(
    ("symbols", "special_bits"), [(0, 0), (6, 13832), (10, 32264), (14, 51216)]
)
def test_the_peak_rate_is_that_of_the_block_sizes(symbols, special_bits):
    fields = {"snr_db": 60, "episode_slots": 50, "special_slot_symbols": symbols}
    result = evaluate("top-mcs", HARQ, 1, **fields)
    assert result.throughput_mbps == pytest.approx((3 * 51216 + special_bits) / 2.5e-3 / 1e6)
    assert result.oracle_fraction == pytest.approx(1)


@pytest.mark.parametrize("fields", [{}, RANKS, {"sinr_bias_db": -3}, {"phy": "bit", "num_rx": 1}])
def test_each_slot_is_that_of_a_link_with_only_its_allocation(fields):
    actions, fields = random_actions(40), fields | {"max_transmissions": 1, "cqi_period_slots": 3}
    _, observations, mixed = played(actions, **fields)
    plain = fields | {"special_slot_symbols": 0, "tdd_pattern": "D"}
    _, reported, whole = played(actions, **plain)
    assert (observations[:, :2] == reported[:, :2]).all()  # reports speak of whole slots
    _, _, short = played(actions, data_symbols=8, **plain)
    letters = np.resize(list("DDDSU"), 40)
    is_alike = short["rank"] == whole["rank"] if "rank" in whole else True
    for own, where in ((whole, letters == "D"), (short, (letters == "S") & is_alike)):
        assert 0 < own["ack"][where].mean() < 1
        for key, values in own.items():
            assert mixed[key][where] == pytest.approx(values[where]), key
    assert not mixed["transmission"][letters == "U"].any()


def test_a_block_waits_for_its_kind_of_slot_and_keeps_its_process():
    fields = {"snr_db": -30, "max_transmissions": 2, "feedback_delay_slots": 0}
    _, _, info = played(range(10), **fields)
    assert info["transmission"].tolist() == [1, 2, 1, 1, 0, 2, 1, 2, 2, 0]
    assert info["mcs"].tolist() == [0, 0, 2, 3, -1, 2, 6, 6, 3, -1]
    _, _, info = played(range(10), harq_processes=1, tdd_pattern="SDDU", **fields)
    assert info["transmission"].tolist() == [1, 0, 0, 0, 2, 1, 2, 0, 1, 0]


@pytest.mark.parametrize(
    ("pattern", "delay_slots", "slots"), [("DDDSU", 4, 5), ("DDDSU", 5, 10), ("DDDSUDDSUU", 3, 5)]
)
def test_a_special_block_comes_round_with_the_next_special_slot(pattern, delay_slots, slots):
    scenario = Scenario.from_id(HARQ, tdd_pattern=pattern, feedback_delay_slots=delay_slots)
    assert shortfall.trip_slots(scenario, is_special=True) == slots


def test_other_users_take_special_slots_too():
    _, _, info = played([0] * 1000, activity=0.5, episode_slots=1000)
    assert (info["transmission"][3::5] > 0).mean() == pytest.approx(0.5, abs=0.11)  # 3 σ


@pytest.mark.parametrize("fields", [{}, RANKS])
def test_feedback_tells_the_kinds_of_slot_and_the_bits(fields):
    link, observations, info = played(random_actions(), **fields)
    assert is_raw(observations, link)
    assert (info["bits"] > 0)[3::5][info["transmission"][3::5] > 1].any()
    slots = np.arange(100)
    for back in (0, 3):
        told, late = Feedback.from_observation(observations, link, back), 4 + back
        assert (told.coming_special == ((slots + 1) % 5 == 3)).all()
        assert (told.special == (((slots - late) % 5 == 3) & (slots >= late))).all()
        assert (told.bits[late:] == info["bits"][:-late]).all()
    without, shorter, _ = played([0], special_slot_symbols=0, **fields)
    assert observations.shape[1] == shorter.shape[1] + 1 + link.history_slots
    assert without.special is None
    assert dataclasses.replace(link, special=None) == without


def test_the_ledger_gives_each_outcome_to_the_decision_that_chose_its_block():
    fields = {"feedback_delay_slots": 1, "feedback_loss": 0.2}
    actions, scenario = random_actions(), Scenario.from_id(HARQ, **SMALL | fields)
    link, observations, _ = played(actions, **fields)
    ledger, outcomes = Ledger(scenario, link, 1), []
    for slot, (action, seen) in enumerate(zip(actions, observations, strict=True)):
        step = Step(seen, 0.0, False, False, [(seen, 0.0)])
        outcomes += ledger.enter([(slot, action)], {0: step})[0].transition.outcomes
    assert sum(each.transmission > 1 for each in outcomes) > 20
    for each in outcomes:
        table = link.slot_kinds[each.observation % 5 == 3].table
        assert (each.mcs, each.bits) == (each.action, each.ack * table.tbs_bits[each.action])


def test_real_soft_buffers_combine_a_special_block():
    """Far below its waterfall, where only the sum of the transmissions decodes."""
    fields = {"channel": "AWGN", "speed_kmh": 0, "num_rx": 1, "snr_db": 5, "num_prb": 4}
    table, decoded = (played([8] * 30, phy=phy, **fields)[2] for phy in ("table", "bit"))
    assert decoded["transmission"][3::5].tolist() == [1, 2] * 3
    assert decoded["bits"].tolist() == table["bits"].tolist()


def test_no_slot_is_equalised_twice_but_for_reports(monkeypatch):
    counts, equalise = [], FrontEnd.layer_sinrs

    def counted(self, stretch, precoders):
        counts.append(np.prod(stretch.taps.shape[:2]))
        return equalise(self, stretch, precoders)

    monkeypatch.setattr(FrontEnd, "layer_sinrs", counted)
    played([0], episode_slots=99)
    assert sum(counts) == 100 + 100 // 20


def test_copies_and_pickles_go_on_alike():
    scenario = Scenario.from_id(HARQ, combining="chase", **SMALL)
    original = Simulator(scenario, 2, keep_channel=True)
    original.reset([1, 2])
    twins = [Copies(original, 2)]
    for slot, action in enumerate(random_actions(40)):
        if slot == 9:
            twins += [copy.deepcopy(original), pickle.loads(pickle.dumps(original))]
        for each in (original, *twins):
            each.step(np.full(each.num_links, action))
        for twin in twins:
            assert (twin.observations[-2:] == original.observations).all()
            assert (twin.outcomes[-2:] == original.outcomes).all()


@pytest.mark.parametrize(
    ("fields", "mend"),
    [
        ({"standard": "lte"}, "needs standard='nr'"),
        ({"special_slot_symbols": 15}, "from 0 to 14"),
        ({"special_slot_symbols": 1}, "at least 4, or set 0"),
        ({"special_slot_symbols": 3}, "at least 4, or set 0"),
        ({"data_symbols": 4, "pilot_res_per_prb": 24}, "at least 13"),
        ({"link_table": LinkTable([100], [2], [0, 1], [[1], [0]])}, "Drop one of the two"),
    ],
)
def test_what_cannot_be_sent_is_refused(fields, mend):
    with pytest.raises(InputError, match=mend):
        Scenario(**{"standard": "nr", "tdd_pattern": "DSU", "special_slot_symbols": 10} | fields)
