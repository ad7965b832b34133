"""Reaching into the networks that `linkadapt train` builds."""

from typing import Any

from gym_linkadapt.link.feedback import CQI_LEVELS

_MIDDLE_CQI = 0.6  # as an observation shows it


def output_layer(model: Any) -> Any:
    """The linear layer whose largest output is the model's deterministic action."""
    policy = model.policy
    return policy.q_net.q_net[-1] if hasattr(policy, "q_net") else policy.action_net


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
