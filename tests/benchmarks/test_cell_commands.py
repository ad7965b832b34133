"""Learners, recording, resuming, workers and merging, in a cell."""

from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gym_linkadapt import Scenario
from gym_linkadapt.benchmarks import episode_seed, evaluate, load_run, shards
from gym_linkadapt.benchmarks.metrics import CELL_SUMMARIES

ID = "LinkAdapt-VehB-CQI-v0"
FILES = {"traffic": "ftp", "load_mbps": 0.3, "file_bytes": 300, "episode_slots": 80}
CELL = FILES | {"num_users": 50, "load_mbps": 0.02, "max_transmissions": 2}  # 5 cells a shard


def on(fields):
    return "--env", ID, *(f"--set={name}={value}" for name, value in fields.items())


RUN = ("leaderboard", *on(CELL), "--no-baselines", "--episodes", 7)
BOTH = ("--agent", "olla", "--agent", "uts")


@settings(max_examples=8)
@given(
    num_users=st.sampled_from([1, 3]),
    feedback_delay_slots=st.sampled_from([0, 1, 8]),
    max_transmissions=st.sampled_from([1, 3]),
    nack_penalty=st.sampled_from([0, 0.2]),
    reward=st.sampled_from(["throughput", "ack"]),
)
def test_each_users_learner_hears_its_own_blocks_without_their_padding(**fields):
    fields, heard = FILES | fields, []

    class Learner:
        def __init__(self):
            self.outcomes, self.slot = [], 0

        def act(self, observation):
            if not self.slot:
                heard.append(self.outcomes)
            self.slot += 1
            return 7 * self.slot % 20

        def update(self, transition):
            self.outcomes.extend((o.mcs, o.bits, o.reward) for o in transition.outcomes)

    evaluate(Learner, Scenario.from_id(ID, **fields), episodes=2)
    env, sent = gym.make(ID, **fields), []
    for episode in range(2):
        env.reset(seed=episode_seed(episode))
        sent += [[] for _ in range(fields["num_users"])]
        for slot in range(1, 81 - fields["feedback_delay_slots"]):
            _, reward, _, _, info = env.step(np.full(env.action_space.shape, 7 * slot % 20))
            for user in np.flatnonzero(info["transmission"]):
                own = [np.ravel(info[key])[user] for key in ("mcs", "bits")]
                sent[user - fields["num_users"]].append((*own, pytest.approx(reward)))
    assert heard == sent
    sizes_bits = env.unwrapped.link.table.tbs_bits
    assert any(0 < bits < sizes_bits[mcs] for own in heard for mcs, bits, _ in own)


def figures(folder):
    (rows,) = load_run(folder).results.values()
    return {
        agent: (
            [getattr(result, name) for name in ("score", "bler", *CELL_SUMMARIES)],
            result.episode_bits.tolist(),
            [values.tolist() for values in result.user_throughput_distribution()],
        )
        for agent, result in rows.items()
    }


def test_resuming_workers_and_merging_give_the_same_figures(linkadapt, monkeypatch):
    assert linkadapt(*RUN, *BOTH, "--workers", 1, "--out", "whole").returncode == 0
    whole = figures("whole")
    assert 0 < whole["olla"][0][0] < 1

    assert linkadapt(*RUN, *BOTH, "--workers", 2, "--out", "two").returncode == 0
    assert figures("two") == whole

    for agent in ("olla", "uts"):
        linkadapt(*RUN, "--agent", agent, "--workers", 1, "--out", agent)
    assert linkadapt("report", "olla", "uts", "--out", "merged").returncode == 0
    assert figures("merged") == whole

    played, play = [], shards._play

    def stopping_once(shard, *rest):
        played.append(shard.first_episode)
        if played == [0, 0, 5]:
            raise KeyboardInterrupt
        return play(shard, *rest)

    monkeypatch.setattr(shards, "_play", stopping_once)
    codes = [linkadapt(*RUN, *BOTH, "--workers", 1, "--out", "cut").returncode for _ in range(2)]
    assert (codes, played) == ([130, 0], [0, 0, 5, 5, 5])
    assert figures("cut") == whole


@pytest.mark.parametrize("users", [1, 3])
def test_a_recorded_cell_replays_and_its_learners_hear_their_own_rewards(
    linkadapt, monkeypatch, tmp_path, users
):
    monkeypatch.setenv("MINARI_DATASETS_PATH", str(tmp_path / "sets"))
    minari = pytest.importorskip("minari", reason="needs the extra minari")
    Path("mine.py").write_text(
        "class Mine:\n"
        "    def act(self, observation):\n"
        "        return int(observation[0] * 20)\n"
        "    def update(self, transition):\n"
        "        heard = sum(outcome.reward for outcome in transition.outcomes)\n"
        "        assert abs(transition.reward - heard) < 1e-9\n"
    )
    more = (*on(FILES | {"num_users": users}), "--name", "cell-v0")
    done = linkadapt("record", "--agent", "mine.py:Mine", "--episodes", 2, *more)
    assert done.returncode == 0, done.stderr
    data = minari.load_dataset("cell-v0")
    env = data.recover_environment()
    for told, episode in zip(data.storage.get_episode_metadata(range(2)), data, strict=True):
        first, _ = env.reset(seed=int(told["seed"]))
        observations, rewards, _, _, infos = zip(*map(env.step, episode.actions), strict=True)
        np.testing.assert_array_equal(episode.observations, [first, *observations])
        np.testing.assert_array_equal(episode.rewards, rewards)
        np.testing.assert_array_equal(episode.infos["bits"][1:], [info["bits"] for info in infos])
        assert sum(rewards) > 1
