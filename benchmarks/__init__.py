"""The harness that evaluates and ranks agents."""

from gym_linkadapt.benchmarks.evaluation import evaluate, run_suite
from gym_linkadapt.benchmarks.metrics import Result
from gym_linkadapt.benchmarks.plan import episode_seed
from gym_linkadapt.benchmarks.results import Run
from gym_linkadapt.benchmarks.results_file import load_run
from gym_linkadapt.benchmarks.shards import AgentError
from gym_linkadapt.benchmarks.stats import Estimate
from gym_linkadapt.benchmarks.suite import load_suite

__all__ = [
    "AgentError",
    "Estimate",
    "Result",
    "Run",
    "episode_seed",
    "evaluate",
    "load_run",
    "load_suite",
    "run_suite",
]
