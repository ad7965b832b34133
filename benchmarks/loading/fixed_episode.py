"""The environment that the harness puts inside a user's wrappers."""

from collections import deque
from typing import Any

import numpy as np

from gym_linkadapt._errors import InputError, warn
from gym_linkadapt._types import Array
from gym_linkadapt.envs.ledger import has_prompt_feedback
from gym_linkadapt.envs.single import LinkAdaptEnv
from gym_linkadapt.scenario import Scenario

_OF_THE_CHANNEL = frozenset({"sinr_db", "expected_bits", "oracle_bits"})
_OF_THE_OUTCOME = frozenset({"ack", "bits", "dropped"})


class _Info(dict[str, Any]):
    """Warns when a wrapper reads what the transmitter cannot know."""

    hidden: frozenset[str] = frozenset()

    def __getitem__(self, key: str) -> Any:
        if key in self.hidden:
            warn(
                f"The wrapper reads info[{key!r}], which a transmitter does not know. If the agent "
                "sees it, its score cannot be compared with the others'."
            )
        return super().__getitem__(key)

    def get(self, key: str, default: Any = None) -> Any:
        return self[key] if key in self else default  # noqa: SIM401  (this is `get`)


class FixedEpisode(LinkAdaptEnv):
    """One fixed episode, which notes the actions that reach it. After its end it stands still."""

    def __init__(self, scenario: Scenario, seed: int, is_spare: bool = False) -> None:
        super().__init__(scenario)
        self.sent: deque[Any] = deque(maxlen=0 if is_spare else None)
        self.is_started = self.is_over = False
        self._seed, self._slots = seed, 0
        self._new_slots: list[tuple[Array, float]] = []
        is_prompt = has_prompt_feedback(scenario)
        self._hidden = _OF_THE_CHANNEL if is_prompt else _OF_THE_CHANNEL | _OF_THE_OUTCOME

    def reset(self, *, seed: int | None = None, options: Any = None) -> tuple[Any, dict[str, Any]]:
        if self.is_over:
            return self._last[0].copy(), {}
        if self._slots:
            raise self.ended_early()
        self.is_started = True
        return super().reset(seed=self._seed)

    def step(self, action: Any) -> tuple[Any, float, bool, bool, dict[str, Any]]:
        if not self.is_over:
            self._last = super().step(action)
            self.sent.append(np.array(action) if self._has_users else int(action))
            self._new_slots += [self._last[:2]] * (self.sent.maxlen != 0)
            self._slots, self.is_over = self._slots + 1, self._last[3]
        return self._last[0].copy(), *self._last[1:4], self._watched(self._last[4])

    def _watched(self, info: dict[str, Any]) -> dict[str, Any]:
        """`Portable` passes its own `info` through this too."""
        watched = _Info(info)
        watched.hidden = self._hidden
        return watched

    def new_slots(self) -> list[tuple[Array, float]]:
        """The observation and reward of each slot since the last call."""
        slots, self._new_slots = self._new_slots, []
        return slots

    def ended_early(self) -> InputError:
        return InputError(
            f"The wrapper ended an episode after {self._slots} of its "
            f"{self.scenario.episode_slots} slots. Leave that wrapper out, or set episode_slots."
        )
