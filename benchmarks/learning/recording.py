"""Recording an agent's episodes as a local Minari data set."""

import dataclasses
import re
import tempfile
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor
from functools import partial
from pathlib import Path
from typing import Any

import gymnasium as gym
import numpy as np
from gymnasium.envs.registration import EnvSpec

from gym_linkadapt import __version__, _checks
from gym_linkadapt._arguments import checked_actions
from gym_linkadapt._errors import InputError, import_extra
from gym_linkadapt.agents._learners.own_calls import UpdatesItself
from gym_linkadapt.benchmarks.loading.entrants import Entrant
from gym_linkadapt.benchmarks.loading.user_code import own_traceback
from gym_linkadapt.benchmarks.plan import (
    MAX_EPISODES,
    SHARD_EPISODES,
    Shard,
    describe_scenario,
    versions,
)
from gym_linkadapt.benchmarks.results import Failure
from gym_linkadapt.benchmarks.shards import AgentError, started
from gym_linkadapt.benchmarks.suite import scenario_of
from gym_linkadapt.envs import LinkAdaptVectorEnv
from gym_linkadapt.scenario import Scenario

_FIRST_SEED = 2**49  # apart from the episodes of the leaderboard and of `linkadapt train`
_SHARD_STEPS, _MAX_EPISODE_SLOTS = 250_000, 10**6  # a shard is held in memory
_NAME = re.compile(r"(?:[\w-]{2,}/)*[\w-]+-v(?:0|[1-9]\d*)", re.ASCII)


class Recording:
    """One data set to write. Everything is checked here, before `run` starts the work.

    Attributes:
        name: Its Minari id.
        folder: Where Minari looks for it.
        steps: Over all episodes.
    """

    def __init__(
        self,
        agent: Entrant,
        env: str,
        settings: Mapping[str, Any],
        episodes: int,
        seed: int,
        name: str | None,
        replace: bool,
    ) -> None:
        self._episodes = _checks.whole("--episodes", episodes, 1, MAX_EPISODES)
        self._first_seed = _FIRST_SEED + _checks.whole("--seed", seed, 0, 2**29 - 1) * 2**20
        self._scenario = scenario_of(env, settings, seed)
        most_slots = _MAX_EPISODE_SLOTS // self._scenario.num_users
        slots = _checks.whole("episode_slots", self._scenario.episode_slots, 1, most_slots)
        self.steps = self._episodes * slots
        is_id = "/" not in env
        env_id, fields = (env, settings) if is_id else _as_id(self._scenario, settings)
        self._spec = _storable_spec(env_id, fields)
        self._entrant, self._replace = agent, replace
        self.name = name or _usual_name(self._spec.name if is_id else env, agent.spec)
        if not _NAME.fullmatch(self.name):
            raise InputError(
                f"--name must be a Minari id such as vehb/olla-v0, got {self.name!r}: letters, "
                "digits, - and _, with a version at the end."
            )
        import_extra("h5py", "minari")
        self._minari = import_extra("minari", "minari")
        self.folder: Path = self._minari.storage.get_dataset_path(self.name)
        self._check_free()

    def run(self, report: Callable[[int, int], None]) -> float:
        """Write the data set whole or not at all, and return the agent's Mbit/s in it.

        `report` hears the steps done and their total.
        """
        self.folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".", dir=self.folder.parent) as hidden:
            new, env = Path(hidden, "new"), gym.make(self._spec)
            new.mkdir()
            storage = self._minari.dataset.minari_storage.MinariStorage.new(
                new / "data", env.observation_space, env.action_space, self._spec
            )
            storage.update_metadata(self._metadata())
            bits = 0
            for shard in self._shards():
                episodes = self._play_guarded(shard, report)
                bits += sum(int(episode.infos["bits"].sum()) for episode in episodes)
                storage.update_episodes(episodes)
            self._check_free()
            if self.folder.exists():
                self.folder.rename(Path(hidden, "old"))
            new.rename(self.folder)
        namespace = self.name.rpartition("/")[0]
        if namespace and namespace not in self._minari.namespace.list_local_namespaces():
            self._minari.namespace.create_namespace(namespace)
        return float(bits / (self.steps * env.get_wrapper_attr("link").slot_s * 1e6))

    def _check_free(self) -> None:
        if self.folder.exists() and not (self.folder / "data" / "metadata.json").is_file():
            raise InputError(f"{self.folder} exists, and is no data set. Choose another --name.")
        if self.folder.exists() and not self._replace:
            raise InputError(
                f"The data set {self.name} exists in {self.folder}. Choose another --name, or add "
                "--replace."
            )

    def _metadata(self) -> dict[str, Any]:
        return {
            "dataset_id": self.name,
            "minari_version": self._minari.__version__,
            "algorithm_name": self._entrant.spec,
            "description": f"{self._entrant.spec} on {self._spec.id}, by linkadapt record.",
            "requirements": [f"gym-linkadapt>={__version__}"],
            "linkadapt": {"agent": self._entrant.description(), "versions": versions()},
        }

    def _shards(self) -> Iterator[Shard]:
        links = min(_SHARD_STEPS // self._scenario.episode_slots, SHARD_EPISODES)
        size = max(links // self._scenario.num_users, 1)
        for first in range(0, self._episodes, size):
            count = min(size, self._episodes - first)
            yield Shard(self._spec.id, self._scenario, first, self._first_seed + first, count)

    def _play_guarded(self, shard: Shard, report: Callable[[int, int], None]) -> list[Any]:
        agent = self._entrant
        if not agent.is_library:
            return self._play(shard, report)
        try:
            episodes = agent.guarded(partial(self._play, shard, lambda done, total: None))
        except BrokenExecutor as error:
            raise self._error(shard, None, str(error)) from None
        report((shard.first_episode + shard.episodes) * self._scenario.episode_slots, self.steps)
        return episodes

    def _play(self, shard: Shard, report: Callable[[int, int], None]) -> list[Any]:
        """The shard's episodes. Observations and infos start with the reset's, as Minari's do."""
        scenario, slots = shard.scenario, shard.scenario.episode_slots
        links = LinkAdaptVectorEnv(scenario, shard.episodes)
        observations = [links.reset(seed=shard.first_seed)[0]]
        actions, rewards, infos = [], [], []
        rows = shard.episodes * scenario.num_users  # the agent's, a user each
        try:
            with started(
                self._entrant, scenario, links.link, shard.seeds, shard.agent_seed
            ) as agent:
                for slot in range(slots):
                    action = agent.act(observations[-1].reshape(rows, -1).copy())
                    action = checked_actions(action, (rows,), links.link.num_actions)
                    action = action.reshape(links.action_space.shape or ())
                    observation, reward, _, _, info = links.step(action)
                    is_own = np.ravel(info.get("transmission", 1)) > 0
                    own_rewards = reward.repeat(scenario.num_users) * is_own
                    agent.hear(observation.reshape(rows, -1), own_rewards)
                    actions.append(action)
                    observations.append(observation)
                    rewards.append(reward)
                    infos.append(info)
                    report(shard.first_episode * slots + (slot + 1) * shard.episodes, self.steps)
        except UpdatesItself:
            self._entrant = dataclasses.replace(self._entrant, updates_itself=True)
            return self._play(shard, report)
        except (Exception, SystemExit) as error:
            raise self._error(shard, len(actions), own_traceback(error)) from None
        columns = {
            key: np.stack([np.zeros_like(first), *(info[key] for info in infos)], axis=1)
            for key, first in infos[0].items()
            if not key.startswith("_")
        }
        seen, sent, paid = (np.stack(each, axis=1) for each in (observations, actions, rewards))
        return [
            self._minari.data_collector.EpisodeBuffer(
                seed=seed,
                observations=seen[link],
                actions=sent[link],
                rewards=paid[link],
                terminations=np.zeros(slots, bool),
                truncations=np.arange(slots) == slots - 1,
                infos={key: column[link] for key, column in columns.items()},
            )
            for link, seed in enumerate(shard.seeds)
        ]

    def _error(self, shard: Shard, slot: int | None, message: str) -> AgentError:
        agent, scenario = self._entrant.spec, shard.scenario_name
        return AgentError(str(Failure(agent=agent, scenario=scenario, slot=slot, message=message)))


def _as_id(scenario: Scenario, settings: Mapping[str, Any]) -> tuple[str, dict[str, Any]]:
    """An id and the fields that make it this scenario, since Gymnasium knows no suites."""
    env_id = "LinkAdapt-NR-v0" if scenario.standard == "nr" else "LinkAdapt-AWGN-v0"
    usual, own = describe_scenario(Scenario.from_id(env_id)), describe_scenario(scenario)
    fields = {name: value for name, value in own.items() if value != usual[name]}
    for name in fields.keys() & {"trace", "link_table"} - settings.keys():
        raise InputError(
            f"A data set cannot name a suite's {name}. Give it with --set {name}=FILE."
        )
    return env_id, fields | {"speed_kmh": own["speed_kmh"], **settings}


def _storable_spec(env: str, settings: Mapping[str, Any]) -> EnvSpec:
    """The environment's spec as JSON keeps it, with paths that hold in any folder."""

    def anchored(value: Any) -> Any:
        if isinstance(value, Mapping):
            return {**value, "path": anchored(value["path"])}
        return value and str(Path(value).expanduser().resolve())

    files = {name: anchored(settings[name]) for name in ("trace", "link_table") if name in settings}
    env_id = _checks.choice("--env", env.removeprefix("gym_linkadapt:"), gym.registry)
    spec = gym.make(env_id, **{**settings, **files}).spec
    assert spec is not None
    try:
        return EnvSpec.from_json(spec.to_json())
    except TypeError as error:
        raise InputError(f"Minari keeps --set values as JSON: {error}. Write a list.") from None


def _usual_name(env_name: str, agent: str) -> str:
    """A data set's id, from the last part of the agent's spec.

    >>> _usual_name("LinkAdapt-NR-HARQ", "olla(step_up_db=0.1)")
    'linkadapt/nr-harq/olla-step_up_db-0-1-v0'
    """
    words = re.findall(r"\w+", re.split(r"[/\\]", agent)[-1], re.ASCII)
    place = re.findall(r"\w+", env_name.removeprefix("LinkAdapt-"), re.ASCII)
    return f"linkadapt/{'-'.join(place)}/{'-'.join(words)[:80]}-v0".lower()
