"""Where releases 1.0.0 and 1.1.0 defined `AgentError`, and so where it can still be imported."""

from gym_linkadapt.benchmarks.shards import AgentError

__all__ = ["AgentError"]
