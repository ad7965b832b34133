"""The single, vector and Stable-Baselines3 faces of `Portable` are one environment."""

import copy
import pickle
from dataclasses import replace
from functools import partial

import gymnasium as gym
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode, SyncVectorEnv

from gym_linkadapt import InputError, Scenario
from gym_linkadapt.agents.sb3.wrappers import Wrappers
from gym_linkadapt.envs import LinkAdaptEnv, LinkAdaptVectorEnv
from gym_linkadapt.wrappers import Portable

VEHB = "LinkAdapt-VehB-v0"
SELDOM = Scenario(activity=0.1, episode_slots=6)  # half of its episodes have no decision


def assert_vectors_agree(scenario, mode, steps, links=3):
    native = Portable(LinkAdaptVectorEnv(scenario, links, mode))
    plain = Portable(SyncVectorEnv([partial(LinkAdaptEnv, scenario)] * links, autoreset_mode=mode))
    assert native.autoreset_mode is plain.autoreset_mode is mode
    rng, ends = np.random.default_rng(0), []
    assert data_equivalence(native.reset(seed=5), plain.reset(seed=5), exact=True)
    for step in range(steps):
        actions = rng.uniform(-0.5, 0.5, (links, 1))
        ours = native.step(actions)
        assert data_equivalence(ours, plain.step(actions), exact=True)
        ends.append(ours[3])
        mask = ours[3] & (mode is AutoresetMode.DISABLED)
        mask[0] |= step == 3
        if mask.any():
            both = (env.reset(options={"reset_mask": mask}) for env in (native, plain))
            assert data_equivalence(*both, exact=True)
    assert np.any(ends, axis=0).all()


def test_a_vector_equals_single_environments_whatever_slots_they_decide_in(scenario):
    assert_vectors_agree(replace(scenario, episode_slots=40), AutoresetMode.NEXT_STEP, 60)


@pytest.mark.parametrize("mode", AutoresetMode)
def test_so_it_does_in_each_mode_and_in_episodes_without_a_decision(mode, scenarios):
    assert_vectors_agree(SELDOM, mode, 20)
    assert_vectors_agree(replace(scenarios["cell"], episode_slots=20), mode, 30)


def test_so_it_does_across_chunks_and_with_real_decoding(scenarios):
    long = replace(scenarios["cell"], episode_slots=2500, load_mbps=0.1, num_users=2)
    assert_vectors_agree(long, AutoresetMode.SAME_STEP, 500, links=2)
    decoded = Scenario(phy="bit", activity=0.5, max_transmissions=2, episode_slots=12)
    assert_vectors_agree(decoded, AutoresetMode.SAME_STEP, 15)


def test_an_episode_without_a_decision_is_one_step_that_sends_nothing():
    env = Portable(LinkAdaptEnv(SELDOM, activity=1e-6))
    first = env.reset(seed=0)[0]
    last, *rest = env.step(0)
    assert rest == [0, False, True, {"user": 0, "mcs": -1, "bits": 0, "slots": 0, "ack": False}]
    assert first.tolist() == last.tolist()
    with pytest.raises(ResetNeeded):
        env.step(0)


def test_scenarios_join_in_one_vec_env_that_equals_a_dummy_one(scenarios):
    sb3 = pytest.importorskip("stable_baselines3", reason="needs the extra sb3")
    from gym_linkadapt.envs.sb3 import LinkAdaptVecEnv

    each = [SELDOM, *(replace(scenario, episode_slots=20) for scenario in scenarios.values())]
    parts = [LinkAdaptVecEnv(scenario, 2, seed=3 + 2 * n) for n, scenario in enumerate(each)]
    singles = [partial(LinkAdaptEnv, scenario) for scenario in each for _ in range(2)]
    (dummy := sb3.common.vec_env.DummyVecEnv(singles)).seed(3)  # seeds given before must hold
    native, plain, rng = Portable(parts), Portable(dummy), np.random.default_rng(0)
    assert native.reset().tolist() == plain.reset().tolist()
    for _ in range(45):
        actions = rng.uniform(-0.5, 0.5, (native.num_envs, 1))
        assert data_equivalence(native.step(actions), plain.step(actions), exact=True)
    assert native.get_attr("scenario", [0, 3]) == each[:2]
    with pytest.raises(InputError, match="twice"):
        Portable(parts[:1] * 2)


@pytest.mark.filterwarnings("ignore:.*is different from the unwrapped")
def test_it_passes_gymnasiums_checks_and_its_spec_remakes_it():
    env = Portable(gym.make("LinkAdapt-NR-Cell-v0", num_prb=11, traffic="xr", episode_slots=99))
    check_env(env, skip_render_check=True)
    assert gym.make(env.spec).reset(seed=1)[0].tolist() == env.reset(seed=1)[0].tolist()


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda env: pickle.loads(pickle.dumps(env))])
@pytest.mark.parametrize("make", [LinkAdaptEnv, partial(LinkAdaptVectorEnv, num_envs=2)])
def test_a_copy_goes_on_alike_and_apart(duplicate, make, scenarios):
    env = Portable(make(scenarios["cell"]))
    env.reset(seed=0)
    env.step(action := np.full(env.action_space.shape, 0.1))
    twin = duplicate(env)
    assert data_equivalence(*([each.step(action) for _ in range(9)] for each in (env, twin)))


def test_a_time_limit_inside_it_ends_the_episode_between_decisions():
    env = Portable(gym.make(VEHB, tdd_pattern="DUUUU", max_episode_steps=7))
    env.reset(seed=0)
    assert [(s[3], s[4]["slots"]) for s in map(env.step, [0, 0])] == [(False, 5), (True, 2)]


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: gym.make("CartPole-v1"), "needs a LinkAdapt"),
        (lambda: gym.wrappers.FrameStackObservation(gym.make(VEHB), 2), "other wrappers around"),
        (lambda: gym.wrappers.NormalizeObservation(gym.make(VEHB)), "other wrappers around"),
        (lambda: Portable(gym.make(VEHB)), "own observations"),
        (lambda: gym.wrappers.vector.ClipReward(gym.make_vec(VEHB, 2), 0, 1), "no other wrappers"),
        (lambda: VEHB, "takes an environment"),
        (list, "takes an environment"),
    ],
)
def test_what_it_cannot_wrap_is_refused(make, words):
    with pytest.raises(InputError, match=words):
        Portable(make())


@pytest.mark.parametrize("make", [gym.make, partial(gym.make_vec, num_envs=2)])
def test_a_bad_step_is_refused(make):
    env = Portable(make(VEHB))
    with pytest.raises(ResetNeeded):
        env.step(np.zeros(env.action_space.shape, int))
    env.reset(seed=0)
    for action in (np.nan, np.inf, "1", None):
        with pytest.raises(InputError, match="finite number"):
            env.step(np.full(env.action_space.shape, action))
    with pytest.raises(InputError, match="of them"):
        env.step([0, 0, 0])


def test_a_models_copy_of_an_outer_wrapper_refers_to_the_new_bare_environment():
    sb3 = pytest.importorskip("stable_baselines3", reason="needs the extra sb3")
    outer = gym.Wrapper(Portable(gym.make(VEHB)))
    outer.bare = outer.unwrapped
    copied = Wrappers.of(sb3.common.vec_env.DummyVecEnv([lambda: outer])).single
    assert copied(Portable(other := LinkAdaptEnv(SELDOM))).bare is other
