"""What the single, vector and Stable-Baselines3 environments have in common."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import logger
from gymnasium.spaces import Box, Discrete

from gym_linkadapt._errors import InputError, InputTypeError, suggest
from gym_linkadapt._types import Array
from gym_linkadapt.envs.simulator import Simulator
from gym_linkadapt.link.feedback import observation_size
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.scenario import Scenario, resolve

METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "ansi"], "render_fps": 30}
_RECENT_SLOTS = {None: 0, "ansi": 1, "rgb_array": 120}


def make_simulator(
    scenario: str | Scenario,
    settings: Mapping[str, Any],
    num_links: int,
    render_mode: str | None,
    other_keywords: tuple[str, ...] = (),
    max_slots: int | None = None,
) -> Simulator:
    """The simulator for an environment's arguments."""
    known = [*Scenario.__dataclass_fields__, "render_mode", *other_keywords]
    for name in settings:
        if name not in known:  # Python's own words, by which TorchRL knows to try without it
            raise InputTypeError(
                f"The environment has no setting {name!r}. {suggest(name, known)} (It got an "
                f"unexpected keyword argument {name!r}.)"
            )
    if render_mode not in list(_RECENT_SLOTS):
        raise InputError(f"render_mode must be 'rgb_array', 'ansi' or None, got {render_mode!r}.")
    recent_slots = _RECENT_SLOTS[render_mode]
    return Simulator(resolve(scenario, settings), num_links, recent_slots, max_slots=max_slots)


def spaces(link: LinkInfo) -> tuple[Any, Any]:
    """One link's observation and action spaces."""
    return Box(-1, 1, (observation_size(link),), np.float32), Discrete(link.num_actions)


def info_types(simulator: Simulator) -> dict[str, type]:
    """The keys of a step's `info`, in order, with the types that a batch has them in."""
    scenario = simulator.scenario
    kinds: dict[str, type] = {"ack": bool, "mcs": np.int64, "bits": np.int64}
    kinds |= {"sinr_db": float, "expected_bits": float, "oracle_bits": float}
    if scenario.max_transmissions > 1 or simulator.link.has_idle_slots:
        kinds |= {"transmission": np.int64, "dropped": bool}
    if scenario.num_tx * scenario.num_rx > 1:
        kinds |= {"rank": np.int64}
    return kinds


def info_columns(outcomes: Array, kinds: Mapping[str, type]) -> dict[str, Array]:
    """A fresh array for each of `info_types`."""
    return {key: outcomes[key].astype(kind) for key, kind in kinds.items()}


def blank_columns(simulator: Simulator) -> dict[str, Array]:
    """A step's info fields, all 0."""
    return info_columns(np.zeros_like(simulator.outcomes), info_types(simulator))


def why_reset(simulator: Simulator) -> str:
    """The message for a step that needs a reset first."""
    if not simulator.started:
        return "Call reset() before the first step()."
    slots = simulator.end_slot
    return f"The episode ended after episode_slots={slots}. Call reset() before the next step()."


def render(simulator: Simulator, render_mode: str | None, link: int) -> Any:
    """One link's frame or line."""
    if render_mode is None:
        logger.warn("render() needs render_mode='rgb_array' or 'ansi' in gym.make.")
        return None
    from gym_linkadapt.envs import rendering

    recent = simulator.recent(link)
    if render_mode == "ansi":
        return rendering.line(recent, simulator.link)
    return rendering.frame(recent, simulator.link, _RECENT_SLOTS[render_mode])
