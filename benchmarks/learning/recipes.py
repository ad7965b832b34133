"""The Stable-Baselines3 algorithms of `linkadapt train`, with settings for link adaptation.

All run on one thread. Without `Portable`, training adapts to the scenario:

- NR with CQI: the network learns as if the CQI were centred and 16 times larger, since a CQI step
  is only 1/16 in the observation.
- The same, or a limit: PPO's entropy bonus falls to 0 over the first half.
- HARQ: a retransmission's reward, less a slot's recent reward, moves back to its decision
  (`credit`).
- A slot that ignores the action is only noise: it has no reward, and does not move PPO's policy.
- A `bler_limit`: a NACK penalty follows the BLER (`limit`). The last weights could still break it,
  so the outputs are tilted towards smaller blocks until validation episodes keep it; if none can,
  it warns. A stopped model is not tilted.
"""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from gym_linkadapt._errors import InputError, import_extra
from gym_linkadapt.agents.sb3 import one_torch_thread
from gym_linkadapt.link.feedback import CQI_LEVELS
from gym_linkadapt.scenario import Scenario
from gym_linkadapt.wrappers import Portable

_FIRST_RATE, _LAST_SHARE_OF_RATE = 3e-3, 0.02  # the learning rate falls linearly
# An MCS changes the future only by what its ACK reveals, so the horizon is short.
_DISCOUNT, _DISCOUNT_WITH_CQI = 0.7, 0.5
_MIDDLE_CQI = 0.6  # as an observation shows it


@dataclass(frozen=True)
class Recipe:
    """An algorithm's class, its keywords, and the number of links that it learns from."""

    module: str
    name: str
    keywords: Mapping[str, Any]
    policy: str = "MlpPolicy"
    links: int = 256
    follows_cqi: bool = False
    is_portable: bool = False

    @property
    def rollout_steps(self) -> int:
        """Steps over all links between two updates."""
        return self.links * int(self.keywords.get("n_steps") or self.keywords["train_freq"])

    def fitted(self, scenario: Scenario) -> "Recipe":
        """The recipe for a scenario. One that release 1.0 could express must keep its models."""
        keywords, links = {"gamma": _DISCOUNT, **self.keywords}, self.links
        on_policy = "n_steps" in keywords
        if on_policy and scenario.max_transmissions > 1:
            keywords["n_steps"], links = 128, 64  # a rollout sees most of its blocks to their end
        follows_cqi = scenario.standard != "lte" and scenario.cqi_period_slots is not None
        if follows_cqi:
            keywords["gamma"] = _DISCOUNT_WITH_CQI
        if on_policy and (follows_cqi or scenario.bler_limit):
            keywords["ent_coef"] = 0.02  # or it settles on a few actions before it reads its inputs
        return replace(self, keywords=keywords, links=links, follows_cqi=follows_cqi)

    def portable(self, num_scenarios: int) -> "Recipe":
        """The recipe behind `Portable`, with as many links for each scenario."""
        if "n_steps" not in self.keywords:
            raise InputError(
                "A suite or a cell is trained behind Portable, whose action is a real number, "
                f"which {self.name} cannot choose. Take --algo ppo."
            )
        links = self.links + -self.links % num_scenarios
        policy = {**self.keywords.get("policy_kwargs", {}), "log_std_init": -2.2}  # 0.9 dB
        keywords = {**self.keywords, "gamma": 0.95, "gae_lambda": 0.85}  # probing pays later
        keywords |= {"batch_size": 4 * links, "policy_kwargs": policy}
        return replace(self, keywords=keywords, links=links, is_portable=True)

    def build(self, scenarios: Sequence[Scenario], seed: int) -> Any:
        """An untrained model on links of its own."""
        algorithm_class = getattr(import_extra(self.module, "sb3"), self.name)
        from stable_baselines3.common.logger import Logger

        from gym_linkadapt.envs.sb3 import LinkAdaptVecEnv

        parts = [LinkAdaptVecEnv(each, self.links // len(scenarios)) for each in scenarios]
        links: Any = Portable(parts) if self.is_portable else parts[0]
        with one_torch_thread():
            model = algorithm_class(
                self.policy,
                links,
                learning_rate=lambda left: _FIRST_RATE * max(left, _LAST_SHARE_OF_RATE),
                seed=seed,
                device="cpu",
                **copy.deepcopy(self.keywords),
            )
        if self.follows_cqi:
            magnify_cqi(model)
        model.learning_rate = _FIRST_RATE  # what the file keeps: no pickled code
        model.set_logger(Logger(None, []))  # the default makes a temporary folder
        links.seed(seed * self.links)  # or else seeds 0 and 1 would share all links but one
        return model


_PPO = {"n_steps": 32, "batch_size": 1024, "n_epochs": 4}
_SMALL_LSTM = {"policy_kwargs": {"lstm_hidden_size": 32, "net_arch": [64]}}
_DQN = {
    "train_freq": 2,
    "batch_size": 256,
    "buffer_size": 200_000,
    "learning_starts": 5000,
    "target_update_interval": 10_000,
    "exploration_fraction": 0.3,
}
RECIPES = {
    "ppo": Recipe("stable_baselines3", "PPO", _PPO),
    "dqn": Recipe("stable_baselines3", "DQN", _DQN, links=64),
    "recurrent-ppo": Recipe("sb3_contrib", "RecurrentPPO", _PPO | _SMALL_LSTM, "MlpLstmPolicy"),
}


def magnify_cqi(model: Any) -> None:
    """Make an untrained model learn as if it saw the CQI centred, and in whole steps.

    A step of the CQI is 1/16 in an observation, beside ACKs of ±1, and takes long to be noticed.
    Scaling that input equals scaling its first weights and their updates, which is done here: so
    the saved network takes raw observations, and `PPO.load` needs no statistics.
    """
    layers, before = _input_layers(model.policy), list[Any]()

    def magnify(weight: Any, bias: Any, change: Any) -> None:
        bias.data -= CQI_LEVELS * _MIDDLE_CQI * change
        weight.data[:, 0] += (CQI_LEVELS - 1) * change

    def before_update(*_: Any) -> None:
        before[:] = [weight.data[:, 0].clone() for weight, _ in layers]
        for weight, bias in layers:
            weight.grad[:, 0] -= _MIDDLE_CQI * bias.grad

    def after_update(*_: Any) -> None:
        for (weight, bias), old in zip(layers, before, strict=True):
            magnify(weight, bias, weight.data[:, 0] - old)

    for weight, bias in layers:
        magnify(weight, bias, weight.data[:, 0].clone())
    model.policy.optimizer.register_step_pre_hook(before_update)
    model.policy.optimizer.register_step_post_hook(after_update)


def _input_layers(policy: Any) -> list[tuple[Any, Any]]:
    """The weights and biases that meet the observation."""
    if hasattr(policy, "lstm_actor"):
        return [(m.weight_ih_l0, m.bias_ih_l0) for m in (policy.lstm_actor, policy.lstm_critic)]
    if hasattr(policy, "q_net"):
        networks = [policy.q_net.q_net]
    else:
        networks = [policy.mlp_extractor.policy_net, policy.mlp_extractor.value_net]
    return [(network[0].weight, network[0].bias) for network in networks]
