"""Models that were trained behind wrappers get their true score, or say why they cannot."""

import copy
from collections import OrderedDict

import gymnasium as gym
import numpy as np
import pytest

from gym_linkadapt.agents.sb3 import Predictor, SavedModel
from gym_linkadapt.benchmarks import AgentError, episode_seed, evaluate

vec = pytest.importorskip("stable_baselines3.common.vec_env", reason="needs the extra sb3")

pytestmark = pytest.mark.filterwarnings("error:Agent")
VEHB, SLOTS = "LinkAdapt-VehB-v0", 20


def bits(agent, env=VEHB, **more):
    return evaluate(agent, env, 3, episode_slots=SLOTS, **more).episode_bits.tolist()


def same(env):
    return env


class Halved(gym.ObservationWrapper):
    def observation(self, observation):
        return observation / 2


def other_bounds(env):
    space = gym.spaces.Box(0, 2, env.observation_space.shape)
    return gym.wrappers.TransformObservation(env, lambda values: values + 1, space)


def in_a_dictionary(env):
    space = gym.spaces.Dict(x=env.observation_space)
    return gym.wrappers.TransformObservation(env, lambda values: {"x": values}, space)


def continuous(env):
    space = gym.spaces.Box(-1, 1, (1,))
    return gym.wrappers.TransformAction(env, lambda action: round(9 + 9 * action[0]), space)


def stack(venv):
    return vec.VecFrameStack(venv, 2)


@pytest.fixture(scope="module")
def train(sb3):
    import torch

    def make(single=same, vector=same, name="A2C", env=VEHB, **keywords):
        made = [lambda: single(sb3.common.monitor.Monitor(gym.make(env, episode_slots=25)))] * 2
        venv = vector(vec.DummyVecEnv(made))
        algorithm = getattr(sb3, name, None) or getattr(pytest.importorskip("sb3_contrib"), name)
        policy = "MultiInputPolicy" if single is in_a_dictionary else "MlpPolicy"
        model = algorithm(policy, venv, seed=1, policy_kwargs={"net_arch": [8]}, **keywords)
        model.set_logger(sb3.common.logger.Logger(None, []))
        model.learn(20)
        for weights in model.policy.parameters():
            torch.nn.init.normal_(weights)
        return model

    return make


def truly(model, single=same, vector=same, env=VEHB):
    """The loop of Stable-Baselines3's manual, with the model's statistics frozen."""
    venv = vector(vec.DummyVecEnv([lambda: single(gym.make(env, episode_slots=SLOTS))] * 3))
    if normaliser := vec.unwrap_vec_normalize(venv):
        normaliser.training = False
        normaliser.obs_rms = copy.deepcopy(model.get_vec_normalize_env().obs_rms)
    venv.seed(episode_seed(0))
    observations, total = venv.reset(), 0
    for _ in range(SLOTS):
        observations, _, _, infos = venv.step(model.predict(observations, deterministic=True)[0])
        total += np.array([info["bits"] for info in infos])
    assert total.any()
    return total.tolist()


@pytest.mark.parametrize(
    ("single", "vector", "refusal"),
    [
        (Halved, same, "changed observations"),
        (other_bounds, same, "changed observations"),
        (in_a_dictionary, same, "shape None"),
        (continuous, same, "action wrapper"),
        (same, stack, r"2 stacked observations.*VecFrameStack\(env, 2\)"),
        (Halved, stack, "2 stacked observations"),
    ],
)
def test_a_model_behind_wrappers_in_every_form(train, tmp_path, single, vector, refusal):
    model, path = train(single, vector), tmp_path / "model.zip"
    true = truly(model, single, vector)
    assert bits(model) == bits(model.policy) == bits(SavedModel.from_model(model)) == true
    model.save(path)
    with pytest.raises(AgentError, match=refusal):
        bits(path)

    def both(env):
        return single(env) if vector is same else vector(vec.DummyVecEnv([lambda: single(env)]))

    assert bits(path, wrapper=both) == bits(model, wrapper=both) == true


def test_a_frame_stack_is_not_a_longer_history(train, tmp_path):
    model, path = train(vector=stack), tmp_path / "model.zip"
    model.save(path)
    with pytest.raises(AgentError, match="history_slots is no substitute"):
        bits(path, history_slots=33)
    assert bits(path, wrapper=stack) == truly(model, vector=stack)


@pytest.mark.parametrize(
    ("single", "vector"),
    [
        (Halved, vec.VecNormalize),
        (same, lambda venv: stack(vec.VecNormalize(venv))),
        (same, lambda venv: vec.VecMonitor(vec.VecNormalize(stack(venv)))),
    ],
)
def test_statistics_keep_their_place_among_other_wrappers(train, single, vector):
    model = train(single, vector)
    before = model.get_vec_normalize_env().obs_rms.mean.copy()
    assert bits(model) == bits(SavedModel.from_model(model)) == truly(model, single, vector)
    assert (model.get_vec_normalize_env().obs_rms.mean == before).all()


@pytest.mark.parametrize("vector", [same, stack])
def test_a_live_models_gymnasium_statistics_are_frozen(train, vector):
    model = train(gym.wrappers.NormalizeObservation, vector)

    def frozen(env):
        env = gym.wrappers.NormalizeObservation(env)
        env.obs_rms, env.update_running_mean = model.env.envs[0].obs_rms, False
        return env

    assert bits(model) == truly(model, frozen, vector)


@pytest.mark.parametrize(("name", "keywords"), [("A2C", {}), ("DQN", {"buffer_size": 50})])
def test_lost_statistics_are_noticed_however_the_model_comes(train, tmp_path, name, keywords):
    model, path = train(vector=vec.VecNormalize, name=name, **keywords), tmp_path / "model.zip"
    true, statistics = truly(model, vector=vec.VecNormalize), tmp_path / "statistics.pkl"
    model.save(path)
    model.env.save(statistics)
    assert bits(model.policy) == bits(model.predict) == true
    assert bits(path, wrapper=lambda env: vec.VecNormalize.load(statistics, env)) == true
    plain = type(model).load(path, env=gym.make(VEHB))
    plain.save(tmp_path / "again.zip")
    orphan = type(model).load(path).policy
    for agent in (
        plain,
        plain.policy,
        tmp_path / "again.zip",
        SavedModel.from_model(plain),
        orphan,
    ):
        with pytest.warns(UserWarning, match="trained behind VecNormalize"):
            bits(agent)
    blank = type(model).load(path, env=vec.VecNormalize(vec.DummyVecEnv([lambda: gym.make(VEHB)])))
    with pytest.warns(UserWarning, match="VecNormalize holds no statistics"):
        bits(blank)


@pytest.mark.parametrize("env", [VEHB, "LinkAdapt-NR-MIMO-v0"])
@pytest.mark.parametrize("vector", [same, lambda venv: vec.VecNormalize(venv, norm_obs=False)])
def test_a_model_that_saw_raw_observations_raises_no_alarm(train, tmp_path, env, vector):
    model = train(vector=vector, env=env)
    model.save(tmp_path / "model.zip")
    forms = model, model.policy, tmp_path / "model.zip", SavedModel.from_model(model)
    assert [bits(agent, env) for agent in forms] == [truly(model, env=env)] * 4


def test_other_bounds_are_refused_where_nothing_else_tells(train, tmp_path):
    model = train(other_bounds)
    model.set_env(model.env)  # erases its last observations
    model.save(tmp_path / "model.zip")
    with pytest.raises(AgentError, match=r"observations in Box\(0.0, 2.0"):
        bits(tmp_path / "model.zip")


def test_wrappers_that_are_not_applied_are_named(train, link_of):
    model = train(Halved)
    with pytest.warns(UserWarning, match=r"behind Halved. act\(\) needs"):
        Predictor(model).reset(link_of())
    with pytest.warns(UserWarning, match="Halved, which wrapper= lacks"):
        bits(model, wrapper=same)
    with pytest.raises(AgentError, match=r"wrappers were made for.*\(34,\)"):
        bits(model, history_slots=4)
    model.env.envs[0].unpicklable = (each for each in ())
    with pytest.raises(AgentError, match="changed observations"):
        bits(model)
    model = train(gym.Wrapper)
    model.env.envs[0].unpicklable = (each for each in ())
    with pytest.warns(UserWarning, match="behind Wrapper, and they cannot be copied"):
        assert bits(model) == truly(model)


@pytest.mark.parametrize("frames", [0, 2])
def test_an_rl_zoo3_folder_brings_its_statistics_and_wrappers(train, tmp_path, frames):
    yaml = pytest.importorskip("yaml")
    single = (lambda env: gym.wrappers.DelayObservation(env, delay=1)) if frames else same
    vector = (lambda venv: stack(vec.VecNormalize(venv))) if frames else vec.VecNormalize
    model, config = train(single, vector), OrderedDict(normalize=True, learning_rate=same)
    if frames:
        config.update(
            frame_stack=2, env_wrapper=[{"gymnasium.wrappers.DelayObservation": {"delay": 1}}]
        )
    (folder := tmp_path / VEHB).mkdir()
    (folder / "config.yml").write_text(yaml.dump(config))
    model.get_vec_normalize_env().save(folder / "vecnormalize.pkl")
    files = [tmp_path / f"{name}.zip" for name in (VEHB, "best_model")]
    for file in files:
        model.save(file)
    assert [bits(spec) for spec in (tmp_path, *files)] == [truly(model, single, vector)] * 3
    (folder / "vecnormalize.pkl").unlink()
    with pytest.raises(ValueError, match=r"no vecnormalize\.pkl"):
        bits(tmp_path)


def test_an_ars_zip_scores_as_its_model(train, tmp_path):
    model = train(name="ARS", n_delta=1)
    model.save(tmp_path / "ars.zip")
    assert bits(tmp_path / "ars.zip") == bits(model) == truly(model)
    assert SavedModel.read(tmp_path / "ars.zip").description["algorithm"] == "ARS"


class Masks(gym.Wrapper):
    """Allows three MCS, which move with each ACK."""

    acks = 0

    def step(self, action):
        stepped = self.env.step(action)
        self.acks += int(stepped[0][3] > 0)
        return stepped

    def allowed(self):
        return np.arange(29) // 3 == self.acks % 5


def test_a_maskable_model_gets_its_masks_or_a_warning(literal_masked, tmp_path):
    model, masked, expected = literal_masked
    model.save(tmp_path / "bare.zip")
    SavedModel.from_model(model).write(tmp_path / "whole.zip")
    assert bits(model) == bits(model.policy) == bits(tmp_path / "whole.zip") == expected
    assert bits(tmp_path / "bare.zip", wrapper=masked) == expected
    with pytest.warns(UserWarning, match="takes action masks, and gets none"):
        assert bits(tmp_path / "bare.zip") != expected


@pytest.fixture
def literal_masked():
    contrib = pytest.importorskip("sb3_contrib", reason="needs the extra sb3")
    from sb3_contrib.common.wrappers import ActionMasker

    def masked(env):
        return ActionMasker(Masks(env), Masks.allowed)

    env, totals = masked(gym.make(VEHB, episode_slots=SLOTS)), [0, 0, 0]
    model = contrib.MaskablePPO("MlpPolicy", env, n_steps=8, batch_size=8, seed=0, device="cpu")
    for episode in range(3):
        env = masked(gym.make(VEHB, episode_slots=SLOTS))
        observation, _ = env.reset(seed=episode_seed(episode))
        for _ in range(SLOTS):
            action, _ = model.predict(
                observation, action_masks=env.action_masks(), deterministic=True
            )
            observation, *_, info = env.step(action)
            totals[episode] += info["bits"]
    return model, masked, totals
