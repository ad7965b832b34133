"""One PPO for every link and cell: train it behind `Portable` on drawn ones, and rank it."""

import argparse
import warnings

import numpy as np
import torch
from stable_baselines3 import PPO

from gym_linkadapt import Scenario
from gym_linkadapt.agents.sb3 import SavedModel
from gym_linkadapt.benchmarks import run_suite
from gym_linkadapt.envs.sb3 import LinkAdaptVecEnv
from gym_linkadapt.wrappers import Portable


def drawn(rng: np.random.Generator) -> Scenario:
    """An LTE link, an NR link or a cell."""

    def pick(*options):
        return options[rng.integers(len(options))]

    kind = pick("lte", "lte", "lte", "nr", "nr", "nr", "cell")
    fields = {
        "speed_kmh": np.exp(rng.uniform(0.5, 4.6 if kind == "lte" else 5.8)),
        "snr_db": pick((-2, 12), (2, 20), (8, 26)),
        "episode_slots": int(rng.integers(1000, 4000)),
        "doppler_error_factor": np.exp(rng.normal(0, 0.3)),
        "cqi_period_slots": pick(5, 10, 20, 20, 40, 40, 80),
        "cqi_delay_slots": pick(2, 4, 8),
        "cqi_bias_db": rng.normal(0, 1.5),
        "cqi_noise_db": pick(0, 0, 1),
        "shadowing_std_db": pick(0, 0, 0, 4),
    }
    if kind != "cell" and rng.random() < 0.25:
        fields |= {"interference_inr_db": rng.uniform(0, 10), "activity": pick(1, 1, 0.5)}
    if kind == "lte":
        fields |= {"channel": pick("AWGN", "PedA", "EPA", "PedB", "VehA", "VehB", "ETU")}
        fields |= {"num_prb": pick(6, 6, 6, 15, 50), "feedback_delay_slots": pick(0, 0, 0, 4)}
        fields["speed_kmh"] *= fields["channel"] != "AWGN"
        if rng.random() < 0.6:
            fields = {name: value for name, value in fields.items() if "cqi" not in name}
        return Scenario(**fields | {"episode_slots": int(rng.integers(100, 1500))})
    fields |= {"channel": pick("TDL-A", "TDL-B", "TDL-C", "TDL-D", "TDLA30", "TDLC300")}
    fields |= {"num_prb": pick(11, 24, 51, 106), "mcs_table": pick(1, 2, 2)}
    fields |= {"feedback_delay_slots": pick(2, 4, 8, 8), "evm_percent": rng.uniform(0, 5)}
    if kind == "nr":
        fields |= pick({}, {}, {"num_rx": 1}, {"num_tx": 2, "rank": "reported"})
        fields |= pick({}, {}, {}, {"bler_limit": pick(0.01, 0.05, 0.2)}, {"bler_limit": None})
        fields |= pick({}, {}, {}, {"max_transmissions": 1, "bler_limit": None})
        return Scenario.from_id("LinkAdapt-NR-HARQ-v0", **fields)
    del fields["snr_db"], fields["shadowing_std_db"]
    fields |= {"num_users": pick(2, 4, 6), "deployment": pick("UMa", "UMi"), "receiver": "ideal"}
    fields |= {"traffic": pick("ftp", "ftp", "ftp", "xr", "full_buffer")}
    fields |= {"load_mbps": rng.uniform(0.15, 0.4) * fields["num_prb"] / fields["num_users"]}
    fields |= {"file_bytes": int(fields["num_prb"] * pick(200, 1000, 5000))}
    fields |= {"neighbour_load": rng.uniform(0.1, 0.9), "speed_kmh": np.exp(rng.uniform(1, 4))}
    return Scenario.from_id("LinkAdapt-NR-Cell-v0", **fields)


def train(steps: int, scenarios: int, seed: int = 0) -> PPO:
    rng = np.random.default_rng(seed)
    env = Portable([LinkAdaptVecEnv(drawn(rng), 12) for _ in range(scenarios)])
    options = {"n_steps": 32, "batch_size": 2 * env.num_envs, "n_epochs": 3, "gae_lambda": 0.85}
    options |= {"policy_kwargs": {"activation_fn": torch.nn.ReLU}, "gamma": 0.95, "device": "cpu"}
    model = PPO("MlpPolicy", env, lambda left: 1.5e-3 * max(left, 0), seed=seed, **options)
    model.policy.log_std.requires_grad_(False)

    def narrow(*_) -> bool:
        """Explore by 0.9 dB at first, and by 0.3 dB at last. Left to PPO, it would stop early."""
        model.policy.log_std.fill_(-2.2 - 1.1 * min(model.num_timesteps / steps, 1))
        return True

    narrow()
    return model.learn(steps, narrow)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--steps", type=int, default=12_000_000, help="decisions to learn from")
    parser.add_argument("--scenarios", type=int, default=200, help="how many to draw")
    parser.add_argument("--episodes", type=int, default=100)
    options = parser.parse_args()
    torch.set_num_threads(1)
    with warnings.catch_warnings(action="ignore"):  # of drawn settings that have no effect
        SavedModel.from_model(train(options.steps, options.scenarios)).write("portable.zip")
    agents = {"Portable PPO": "portable.zip"}  # the file remembers its wrapper
    print(run_suite(agents, env="LinkAdapt-VehB-v0", episodes=options.episodes))
