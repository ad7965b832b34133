import warnings

import gymnasium as gym
import numpy as np
import pytest

from gym_linkadapt import Feedback, InputError
from gym_linkadapt.agents import LTS
from gym_linkadapt.benchmarks import AgentError, episode_seed, evaluate, run_suite
from gym_linkadapt.benchmarks.loading.specs import entrant
from gym_linkadapt.benchmarks.plan import Plan
from gym_linkadapt.benchmarks.runner import run_plan
from gym_linkadapt.envs import simulator
from gym_linkadapt.envs.simulator.channel import Channel
from gym_linkadapt.scenario import Scenario

VEHB = "LinkAdapt-VehB-v0"


def quick(agent, **more):
    return evaluate(agent, VEHB, **{"episodes": 6, "episode_slots": 40} | more)


def small_run(specs, episodes=3, **fields):
    entrants = {"s": {spec: entrant(spec) for spec in specs}}
    scenarios = {"s": Scenario(channel="VehB", **fields)}
    return run_plan(
        Plan(suite="", scenarios=scenarios, entrants=entrants, episodes=episodes, seed=0)
    )


class Climber:
    """For one link: up on an ACK, down on a NACK."""

    def reset(self, link):
        self.link, self.mcs = link, 0

    def act(self, observation):
        feedback = Feedback.from_observation(observation, self.link)
        self.mcs = min(max(self.mcs + int(feedback.ack) - 3 * int(feedback.nack), 0), 28)
        return self.mcs


@pytest.mark.parametrize("slots", [50, 2500])
def test_every_figure_equals_a_plain_loop_over_single_environments(slots):
    env, rows = gym.make(VEHB, episode_slots=slots), []
    for episode in range(3):
        agent, (observation, _) = Climber(), env.reset(seed=episode_seed(episode, seed=9))
        agent.reset(env.unwrapped.link)
        for _ in range(slots):
            observation, *_, info = env.step(agent.act(observation))
            rows.append(list(info.values()))
    ack, mcs, bits, _, expected, oracle = np.array(rows).T.reshape(6, 3, slots)
    result = evaluate(Climber, VEHB, episodes=3, seed=9, episode_slots=slots)
    assert result.episode_bits.tolist() == bits.sum(axis=1).tolist()
    assert result.throughput_mbps == pytest.approx(bits.mean() / 1000)
    assert result.oracle_fraction == pytest.approx(bits.sum() / oracle.sum())
    assert result.bler == pytest.approx(1 - ack.mean())
    assert result.regret_mbps == pytest.approx((oracle - expected).mean() / 1000)
    assert result.mcs_counts.tolist() == np.bincount(mcs.astype(int).ravel(), minlength=29).tolist()
    curve = [part.mean() / 1000 for part in np.split(bits, result.curve_slots[1:], axis=1)]
    np.testing.assert_allclose(result.throughput_curve_mbps, curve)
    assert result.decision_time_s > 0


def test_the_best_fixed_row_is_the_best_of_all_fixed_agents():
    rows = small_run([f"fixed(mcs={m})" for m in range(29)], episode_slots=300).results["s"]
    regrets = [rows[f"fixed(mcs={m})"].regret_mbps for m in range(29)]
    assert rows["best fixed MCS"].mcs_counts.argmax() == np.argmin(regrets)
    assert rows["best fixed MCS"].regret_mbps == pytest.approx(min(regrets))
    assert (rows["oracle"].oracle_fraction, rows["oracle"].regret_mbps) == pytest.approx((1, 0))


def test_a_shards_channel_is_made_once_for_all_agents(monkeypatch):
    made, stretch = [], Channel.stretch
    monkeypatch.setattr(Channel, "stretch", lambda *a: made.append(a[1].size * a[4]) or stretch(*a))
    small_run(["lts", "olla", "mts"], episode_slots=2000)
    assert sum(made) == 3 * 2001


def test_a_channel_too_long_to_keep_gives_the_same_scores(monkeypatch):
    fields = {"episode_slots": 2048, "shadowing_std_db": 5}
    kept = small_run(["olla", "uts"], **fields).results["s"]
    monkeypatch.setattr(simulator.memory, "_MAX_KEPT_BYTES", 0)
    for name, result in small_run(["olla", "uts"], **fields).results["s"].items():
        np.testing.assert_allclose(result.episode_bits, kept[name].episode_bits, rtol=1e-12)


def test_seeds_and_splits_never_share_episodes():
    starts = [
        episode_seed(0, seed, split)
        for seed in (0, 1, 2**32 - 1)
        for split in ("evaluation", "validation")
    ]
    assert min(starts) >= 2**63
    assert min(np.diff(sorted(starts))) > 10**6
    runs = [quick("fixed(mcs=14)", **more) for more in ({}, {"seed": 1}, {"split": "validation"})]
    assert len({bits for run in runs for bits in run.episode_oracle_bits}) == 18


def counter():
    calls = [0]

    def policy(observation):
        calls[0] += 1
        return calls[0] - 1

    return policy


class Counter:
    def __init__(self):
        self.calls = 0

    def __call__(self, observation):
        self.calls += 1
        return self.calls - 1


@pytest.mark.parametrize("agent", [Counter, Counter(), counter, counter()])
def test_each_episode_of_a_one_link_agent_has_fresh_state(agent):
    for _ in range(2):
        assert quick(agent, episode_slots=29).mcs_counts.tolist() == [6] * 29


def test_objects_equal_their_specs():
    assert (
        quick(LTS(bin_db=0.5)).episode_bits.tolist()
        == quick("LTS(bin_db=.5)").episode_bits.tolist()
    )
    assert quick(lambda _: 9).episode_bits.tolist() == quick("fixed(mcs=9)").episode_bits.tolist()


def test_scores_do_not_depend_on_the_workers():
    class InANotebook:
        def reset(self, seed):
            self.rng = np.random.default_rng(seed)

        def act(self, observation):
            return self.rng.integers(20) + np.random.randint(5)  # noqa: NPY002

    for agent in ("lts", InANotebook, lambda observation: 12 if observation[3] > 0 else 5):
        one, two = (quick(agent, episodes=260, episode_slots=10, workers=n) for n in (1, 2))
        assert one.episode_bits.tolist() == two.episode_bits.tolist()


def test_global_generators_are_put_back():
    before = np.random.get_state()[1].copy()  # noqa: NPY002
    quick(lambda _: np.random.randint(29))  # noqa: NPY002
    assert (np.random.get_state()[1] == before).all()  # noqa: NPY002


def test_a_failure_names_the_agent_the_slot_and_its_own_frames():
    def brittle(observation):
        return 1 // int(observation[9] == 0)

    with pytest.raises(AgentError, match=r"'brittle'.*episode 0, in slot 4") as caught:
        quick(brittle)
    assert "return 1 // int" in str(caught.value)
    assert "shards.py" not in str(caught.value)


@pytest.mark.parametrize("action", [29, -1, 1.5, None, [1, 2]])
def test_an_invalid_mcs_is_the_agents_failure(action):
    with pytest.raises(AgentError, match=r"in slot 0:\n.*MCS index"):
        quick(lambda _: action)


@pytest.mark.parametrize(
    ("agent", "more", "message"),
    [
        ("ltss", {}, "Did you mean 'lts'"),
        ("olla(step_db=1)", {}, "Did you mean 'step_up_db'"),
        ("olla(bler_target=10)", {}, "bler_target must be"),
        ("olla(0.1)", {}, "key=value"),
        ("olla(step_up_db=__import__('os').getpid())", {}, "plain number"),
        ("olla(step_up_db=1)(a=2)", {}, "key=value"),
        ("olla(step_up_db=1", {}, "Cannot read"),
        ("agent.py", {}, "file.py:Name"),
        ("absent.py:Agent", {}, "no file"),
        ("absent.zip", {}, "no file"),
        ("absent_module:Agent", {}, "No module named"),
        (42, {}, "not an agent"),
        ("lts", {"episodes": 0}, "episodes"),
        ("lts", {"episodes": 10**6, "episode_slots": 10**6}, "limit"),
        ("lts", {"seed": -1}, "seed"),
        ("lts", {"workers": 0}, "workers"),
        ("lts", {"worker": 2}, "Did you mean 'workers'"),
    ],
)
def test_wrong_arguments_are_refused_before_any_work(agent, more, message):
    with pytest.raises(InputError, match=message):
        quick(agent, **more)


def test_the_overall_interval_is_that_of_a_ratio_of_paired_means():
    run = small_run(["olla"], episodes=200, episode_slots=100, snr_db=(0, 20))
    result, rng = run.results["s"]["olla"], np.random.default_rng(0)
    again = rng.integers(200, size=(2000, 200))
    shares = result.episode_bits[again].sum(axis=1) / result.episode_oracle_bits[again].sum(axis=1)
    assert run.overall()["olla"][1].half_width == pytest.approx(1.96 * shares.std(), rel=0.1)


def test_the_awgn_id_says_how_to_get_the_leaderboards_episodes():
    with pytest.warns(UserWarning, match="Pass episode_slots=100 for the leaderboard's"):
        assert evaluate("mts", "LinkAdapt-AWGN-v0", 1).episode_slots == 1000
    with warnings.catch_warnings(action="error"):
        shortened = evaluate("mts", "LinkAdapt-AWGN-v0", 2, episode_slots=100)
    listed = run_suite(["mts"], episodes=2, baselines=False).results["AWGN"]["mts"]
    assert shortened.episode_bits.tolist() == listed.episode_bits.tolist()
