"""The global random generators, which users' agents may draw from."""

import contextlib
import random
import sys
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

# Held while a user's code runs: threads share the generators, sys.path and the working folder.
one_at_a_time = threading.RLock()


@contextlib.contextmanager
def seeded_globals(seed: int) -> Iterator[None]:
    """Make agents that use global generators reproducible, and put those back afterwards."""
    generators: list[tuple[Any, Any, Any]] = [
        (random.getstate, random.seed, random.setstate),
        (np.random.get_state, np.random.seed, np.random.set_state),
    ]
    if torch := sys.modules.get("torch"):
        generators.append(
            (torch.get_rng_state, torch.default_generator.manual_seed, torch.set_rng_state)
        )
    with contextlib.ExitStack() as stack:
        for get_state, set_seed, set_state in generators:
            stack.callback(set_state, get_state())
            set_seed(seed)
        yield
