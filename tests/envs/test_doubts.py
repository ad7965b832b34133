"""Where the table path stays loose, it warns the user who runs into that, and no other."""

import gymnasium as gym
import numpy as np
import pytest

from gym_linkadapt import Scenario
from gym_linkadapt.benchmarks import evaluate
from gym_linkadapt.benchmarks.suite import load_suite
from gym_linkadapt.envs.simulator import Simulator
from gym_linkadapt.envs.simulator.doubts import doubts_of
from gym_linkadapt.scenario import PRESETS, TRACE_ID, link_info

pytestmark = pytest.mark.filterwarnings("error")

NR = "LinkAdapt-NR-v0"
FORCED = {"num_prb": 31, "mcs_table": 2, "snr_db": 25, "num_tx": 4, "num_rx": 4, "rank": 2}
FORCED |= {"antenna_correlation": "high"}
WIDE = {"channel": "EPA", "num_prb": 100, "speed_kmh": 30, "snr_db": 14, "max_transmissions": 4}
STEEP_DB = link_info(Scenario.from_id(NR)).table.threshold_db(0.5)[12]
STEADY = {"standard": "nr", "num_prb": 52, "snr_db": STEEP_DB}
ERASED = {"blockage_loss_db": 40, "blockage_duration_slots": 1, "blockage_gap_slots": 3}
ERASED |= {"max_transmissions": 4, "feedback_delay_slots": 4}
REPEATED = {"num_prb": 4, "snr_db": -6, "speed_kmh": 300, "max_transmissions": 4}
CASES = [
    (NR, FORCED, 5, "antenna_correlation"),
    ("LinkAdapt-AWGN-v0", WIDE, 28, "retransmission"),
    ("LinkAdapt-AWGN-v0", STEADY, 12, "steep"),
    (NR, ERASED, 8, "outages"),
    (NR, REPEATED, 3, "lowest code rates"),
]


def play(env_id, fields, mcs):
    envs = gym.make_vec(env_id, 4, **fields)
    envs.reset(seed=0)
    for _ in range(260):
        envs.step(np.full(4, mcs))


@pytest.mark.parametrize(("env_id", "fields", "mcs", "cause"), CASES)
def test_blocks_that_depend_on_a_doubt_are_warned_of_once(env_id, fields, mcs, cause):
    with pytest.warns(UserWarning, match=f'{cause}.*phy="bit"') as said:
        play(env_id, fields, mcs)
    assert len(said) == 1
    if fields not in (ERASED, REPEATED):
        play(env_id, fields, 0)  # whose blocks all arrive, on either path


@pytest.mark.parametrize(
    "episodes", [[(12, 60)] * 4, [(11, 200)] * 20 + [(12, 200)] * 2], ids=["cut short", "late"]
)
def test_neither_early_resets_nor_a_safe_past_hide_a_doubt(episodes):
    env = gym.make("LinkAdapt-AWGN-v0", episode_slots=200, **STEADY)

    def play_all():
        for seed, (mcs, slots) in enumerate(episodes):
            env.reset(seed=seed)
            for _ in range(slots):
                env.step(mcs)

    with pytest.warns(UserWarning, match="steep") as said:
        play_all()
    assert len(said) == 1


def test_the_harness_judges_each_agent_by_itself():
    simulator = Simulator(Scenario(episode_slots=60, **STEADY), 4, keep_channel=True)

    def episode(mcs):
        simulator.reset([0, 1, 2, 3])
        for _ in range(60):
            simulator.step(np.full(4, mcs))

    for _ in range(2):
        with pytest.warns(UserWarning, match="steep"):
            episode(12)
        episode(0)
    with pytest.warns(UserWarning, match='phy="bit"'):
        evaluate("fixed(mcs=12)", Scenario(episode_slots=60, **STEADY), episodes=4, workers=1)


def test_the_oracle_that_retransmits_warns_nobody():
    evaluate("fixed(mcs=0)", Scenario(episode_slots=130, **WIDE), episodes=2, workers=1)


def test_real_decoding_and_the_ids_of_one_link_have_no_doubts():
    assert not doubts_of(Scenario.from_id(NR, phy="bit", **FORCED))
    doubted = [each for each in PRESETS if each != TRACE_ID and doubts_of(Scenario.from_id(each))]
    assert doubted == ["LinkAdapt-NR-Cell-v0"]  # only for agents that mostly retransmit
    evaluate("olla", doubted[0], episodes=2, episode_slots=1000)


def test_the_fixed_suites_are_quiet_for_a_sensible_agent():
    suites = (load_suite(name).scenarios for name in ("paper", "robust", "stress", "nr"))
    watched = [scenario for own in suites for scenario in own.values() if doubts_of(scenario)]
    assert len(watched) == 1
    evaluate("olla", watched[0], episodes=8, episode_slots=400, workers=1)
