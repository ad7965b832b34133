import numpy as np
import pytest

from gym_linkadapt.benchmarks.plan import episode_seed

VEHB = "LinkAdapt-VehB-v0"


@pytest.fixture(scope="session")
def sb3():
    return pytest.importorskip("stable_baselines3", reason="needs the extra sb3")


@pytest.fixture(scope="session")
def vec_env(sb3):
    from gym_linkadapt.envs.sb3 import LinkAdaptVecEnv

    return LinkAdaptVecEnv


@pytest.fixture(scope="session")
def tiny_model(sb3, vec_env):
    """Makes a barely trained model, with weights so large that its choices follow its inputs."""
    contrib = pytest.importorskip("sb3_contrib", reason="needs the extra sb3")
    import torch

    def make(name, normalised=False, **settings):
        env = vec_env(VEHB, 4, **settings)
        if normalised:
            env = sb3.common.vec_env.VecNormalize(env, clip_obs=1.5)
        keywords = {"n_steps": 32, "policy_kwargs": {"net_arch": [8]}}
        if name == "DQN":
            keywords["buffer_size"] = keywords.pop("n_steps")
        if name == "RecurrentPPO":
            keywords["policy_kwargs"]["lstm_hidden_size"] = 8
        if "PPO" in name:
            keywords["n_epochs"] = 1
        algorithm = getattr(sb3, name, None) or getattr(contrib, name)
        policy = "MlpLstmPolicy" if name == "RecurrentPPO" else "MlpPolicy"
        model = algorithm(policy, env, seed=1, device="cpu", **keywords)
        model.set_logger(sb3.common.logger.Logger(None, []))
        model.learn(128)
        for weights in model.policy.parameters():
            torch.nn.init.normal_(weights)
        return model

    return make


@pytest.fixture(scope="session")
def literal_bits(vec_env):
    """The bits of the harness's first episodes, by the loop of Stable-Baselines3's manual."""

    def play(model, episodes, slots):
        env = vec_env(VEHB, episodes, seed=episode_seed(0), episode_slots=slots)
        normaliser = model.get_vec_normalize_env()
        observations, state, starts, bits = env.reset(), None, np.ones(episodes, bool), 0
        for _ in range(slots):
            seen = normaliser.normalize_obs(observations) if normaliser else observations
            actions, state = model.predict(seen, state, starts, deterministic=True)
            observations, _, starts, infos = env.step(actions)
            bits += np.array([info["bits"] for info in infos])
        assert bits.any()
        return bits.tolist()

    return play
