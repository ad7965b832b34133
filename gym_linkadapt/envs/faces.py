"""What the single, vector, Stable-Baselines3 and PettingZoo environments have in common."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import Any

import numpy as np
from gymnasium import logger
from gymnasium.spaces import Box, Discrete, MultiDiscrete

from gym_linkadapt._compiled import borrowing_kernel
from gym_linkadapt._compiled.numba_internals import for_types_of
from gym_linkadapt._errors import InputError, InputTypeError, suggest
from gym_linkadapt._types import Array, Bools, Floats, Ints
from gym_linkadapt.envs.simulator import Simulator
from gym_linkadapt.envs.simulator.records import OUTCOME
from gym_linkadapt.link.feedback import Feedback, observation_size
from gym_linkadapt.link.info import LinkInfo
from gym_linkadapt.scenario import Scenario, resolve

METADATA: dict[str, Any] = {"render_modes": ["rgb_array", "ansi"], "render_fps": 30}
_RECENT_SLOTS = {None: 0, "ansi": 1, "rgb_array": 120}


def make_simulator(
    scenario: str | Scenario,
    settings: Mapping[str, Any],
    num_cells: int,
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
    return Simulator(resolve(scenario, settings), num_cells, recent_slots, max_slots=max_slots)


def spaces(link: LinkInfo) -> tuple[Any, Any]:
    """One link's observation and action spaces."""
    return Box(-1, 1, (observation_size(link),), np.float32), Discrete(link.num_actions)


def cell_spaces(link: LinkInfo) -> tuple[Any, Any]:
    """An environment's: those of its one link, or else with a row a user."""
    if link.num_users == 1:
        return spaces(link)
    observations = Box(-1, 1, (link.num_users, observation_size(link)), np.float32)
    return observations, MultiDiscrete([link.num_actions] * link.num_users)


def by_cell(values: Array, simulator: Simulator) -> Array:
    """From a row a link to a row a cell, with an axis for its users if it has several."""
    if simulator.num_cells == simulator.num_links:
        return values
    return values.reshape(simulator.num_cells, -1, *values.shape[1:])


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


def info_columns(
    simulator: Simulator, kinds: Mapping[str, type]
) -> tuple[Floats, dict[str, Array]]:
    """The cells' rewards, and a fresh array `by_cell` for each of `info_types`."""
    outcomes = simulator.outcomes
    ack, wholes, reals = _empty_columns(outcomes.size)
    _compiled_parting()(outcomes, ack, wholes, reals)
    columns: dict[str, Array] = {"ack": ack, "mcs": wholes[0], "bits": wholes[1]}
    columns |= {"sinr_db": reals[1], "expected_bits": reals[2], "oracle_bits": reals[3]}
    for key in list(kinds)[len(columns) :]:
        columns[key] = outcomes[key].astype(kinds[key])
    if simulator.num_cells == simulator.num_links:
        return reals[0], columns
    rewards = simulator.cell_outcomes["reward"].copy()
    return rewards, {key: by_cell(values, simulator) for key, values in columns.items()}


def _empty_columns(count: int) -> tuple[Bools, Ints, Floats]:
    return np.empty(count, bool), np.empty((2, count), np.int64), np.empty((4, count))


@cache
def _compiled_parting() -> Callable[..., None]:
    return for_types_of(_part_columns, np.zeros(1, OUTCOME), *_empty_columns(1))


@borrowing_kernel
def _part_columns(outcomes: Array, ack: Bools, wholes: Ints, reals: Floats) -> None:
    """In one pass: a pass for each field would cost a batch 3 % of its speed."""
    for link in range(outcomes.size):
        got = outcomes[link]
        ack[link], wholes[0, link], wholes[1, link] = got["ack"], got["mcs"], got["bits"]
        reals[0, link], reals[1, link] = got["reward"], got["sinr_db"]
        reals[2, link], reals[3, link] = got["expected_bits"], got["oracle_bits"]


def blank_columns(simulator: Simulator) -> dict[str, Array]:
    """A step's info fields, all 0."""
    kinds = info_types(simulator).items()
    return {key: by_cell(np.zeros(simulator.num_links, kind), simulator) for key, kind in kinds}


def why_reset(simulator: Simulator) -> str:
    """The message for a step that needs a reset first."""
    if not simulator.started:
        return "Call reset() before the first step()."
    slots = simulator.end_slot
    return f"The episode ended after episode_slots={slots}. Call reset() before the next step()."


def render(simulator: Simulator, render_mode: str | None, cell: int) -> Any:
    """One environment's frame or line."""
    if render_mode is None:
        logger.warn("render() needs render_mode='rgb_array' or 'ansi' in gym.make.")
        return None
    from gym_linkadapt.envs import rendering

    link = simulator.link
    links = range(cell * link.num_users, (cell + 1) * link.num_users)
    recents, users = [simulator.recent(each) for each in links], None
    recent = recents[0]
    if simulator.scenario.is_cell:
        queued_bits = Feedback.from_observation(simulator.observations[links], link).queued_bits
        recent, users = rendering.of_cell(recents, queued_bits)
    if render_mode == "ansi":
        return rendering.line(recent, users, link)
    return rendering.frame(recent, users, link, _RECENT_SLOTS[render_mode])
