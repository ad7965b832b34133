import gymnasium as gym
import numpy as np
import pytest

from gym_linkadapt import Feedback


@pytest.fixture(scope="session")
def steps():
    """Play an agent on a batch. Each slot gives the feedback, the actions and the step's `info`."""

    def play(agent, env_id, slots, links=4, **fields):
        env = gym.make_vec(env_id, links, episode_slots=slots, **fields)
        link, (observations, _) = env.unwrapped.link, env.reset(seed=0)
        agent.reset(link, links, 0)
        for _ in range(slots):
            feedback, actions = (
                Feedback.from_observation(observations, link),
                agent.act(observations),
            )
            observations, *_, info = env.step(actions)
            yield feedback, np.array(actions), info

    return play
