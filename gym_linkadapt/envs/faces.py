"""What the single, vector and Stable-Baselines3 environments have in common."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from gymnasium import logger
from gymnasium.spaces import Box, Discrete

from gym_linkadapt import _checks
from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Array, Ints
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
) -> Simulator:
    """The simulator for an environment's arguments."""
    known = [*Scenario.__dataclass_fields__, "render_mode", *other_keywords]
    _checks.keywords("The environment", settings, known)
    if render_mode not in list(_RECENT_SLOTS):
        raise InputError(f"render_mode must be 'rgb_array', 'ansi' or None, got {render_mode!r}.")
    return Simulator(resolve(scenario, settings), num_links, _RECENT_SLOTS[render_mode])


def spaces(link: LinkInfo) -> tuple[Any, Any]:
    """One link's observation and action spaces."""
    return Box(-1, 1, (observation_size(link),), np.float32), Discrete(link.table.num_mcs)


def info_columns(simulator: Simulator, actions: Ints) -> tuple[Array, dict[str, Array]]:
    """Fresh arrays of the last step's rewards and of each info field."""
    reward, ack, bits, sinr_db, expected_bits, oracle_bits = simulator.outcome.copy()
    return reward, {
        "ack": ack > 0,
        "mcs": actions,
        "bits": bits.astype(np.int64),
        "sinr_db": sinr_db,
        "expected_bits": expected_bits,
        "oracle_bits": oracle_bits,
    }


def why_reset(simulator: Simulator) -> str:
    """The message for a step that needs a reset first."""
    if not simulator.started:
        return "Call reset() before the first step()."
    slots = simulator.scenario.episode_slots
    return f"The episode ended after episode_slots={slots}. Call reset() before the next step()."


def render(simulator: Simulator, render_mode: str | None, link: int) -> Any:
    """One link's frame or line."""
    if render_mode is None:
        logger.warn("render() needs render_mode='rgb_array' or 'ansi' in gym.make.")
        return None
    from gym_linkadapt.envs import rendering

    recent = simulator.recent(link)
    if render_mode == "ansi":
        return rendering.line(recent)
    return rendering.frame(recent, simulator.link.table, _RECENT_SLOTS[render_mode])
