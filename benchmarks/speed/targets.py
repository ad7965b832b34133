"""Every speed and memory target, in groups that can be run apart."""

import importlib.util
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import partial

import gymnasium as gym

from gym_linkadapt.agents._shared.registry import PAPERS_AGENTS
from gym_linkadapt.benchmarks import evaluate
from gym_linkadapt.benchmarks.runner import run_plan
from gym_linkadapt.benchmarks.speed import decoders, stepping
from gym_linkadapt.benchmarks.speed.comparison import Comparison, output, seconds
from gym_linkadapt.benchmarks.suite import load_suite

ENV = "gym_linkadapt:LinkAdapt-VehB-v0"
CARTPOLE = "CartPole-v1"
LINKGYM = "linkgym:linkgym/LinkAdaptation-v0"
_WINDOW_S = 1.0


def _installed(module: str) -> bool:
    return importlib.util.find_spec(module) is not None


def environments(linkgym_python: str | None) -> Iterator[Comparison]:
    """Steps a second, and the time to the first step."""
    peer = linkgym_python or (sys.executable if _installed("linkgym") else None)

    def linkgym_rate() -> float:
        return float(output(str(peer), "-P", stepping.__file__, LINKGYM, str(_WINDOW_S)))

    def start_up_s(python: str, env_id: str) -> float:
        program = f"import gymnasium; e = gymnasium.make({env_id!r}); e.reset(seed=0); e.step(0)"
        return min(seconds(partial(output, python, "-c", program)) for _ in ("first", "second"))

    single, cartpole = (partial(stepping.single_rate, i, _WINDOW_S) for i in (ENV, CARTPOLE))
    yield Comparison("gym.make", "steps/s", single, CARTPOLE, cartpole, 2, rounds=5)
    yield Comparison("gym.make", "steps/s", single, "linkgym", linkgym_rate if peer else None, 300)
    vector, poles = (partial(stepping.vector_rate, i, 1024, _WINDOW_S) for i in (ENV, CARTPOLE))
    yield Comparison("gym.make_vec, 1024 links", "steps/s", vector, CARTPOLE, poles, 0.4, rounds=5)
    ours = partial(start_up_s, sys.executable, ENV)
    theirs = partial(start_up_s, peer, LINKGYM) if peer else None
    yield Comparison("import, make, first step", "s", ours, "linkgym", theirs, 0.25, at_most=True)
    if _installed("stable_baselines3"):
        yield _vec_env()


def _vec_env(links: int = 256) -> Comparison:
    from stable_baselines3.common.vec_env import DummyVecEnv

    from gym_linkadapt.envs.sb3 import LinkAdaptVecEnv

    native, dummy = LinkAdaptVecEnv(ENV, links), DummyVecEnv([partial(gym.make, ENV)] * links)
    space = gym.vector.utils.batch_space(native.action_space, links)
    ours, theirs = (
        partial(stepping.batch_rate, e, space, _WINDOW_S, 1000) for e in (native, dummy)
    )
    return Comparison(f"LinkAdaptVecEnv, {links} links", "steps/s", ours, "DummyVecEnv", theirs, 10)


def kernels() -> Iterator[Comparison]:
    """The turbo decoder and the slowest agent."""
    ours = partial(decoders.our_mbps, _WINDOW_S)
    theirs = partial(decoders.itpp_mbps, _WINDOW_S) if _installed("itpp") else None
    yield Comparison("turbo decoder, 8 iterations", "Mbit/s", ours, "IT++", theirs, 20)

    def decisions() -> float:
        return 1 / evaluate("particle", ENV, episodes=250).decision_time_s

    yield Comparison(
        "particle, one core", "decisions/s", decisions, "1 % of a slot", lambda: 1e5, 1
    )


def harness() -> Iterator[Comparison]:
    """The paper suite. Each run is a new process, whose start and whose workers' start count."""

    def leaderboard_s(*options: str) -> float:
        with tempfile.TemporaryDirectory() as folder:
            module = "gym_linkadapt.benchmarks.cli"
            start = (sys.executable, "-c", f"from {module} import main; main()", "leaderboard")
            return seconds(partial(output, *start, "--out", folder, *options))

    suite = load_suite("paper")
    run_plan(suite.plan([], 1, None))  # fills Numba's cache
    four = ("--no-baselines", *(f"--agent={name}" for name in PAPERS_AGENTS))
    slots = suite.episodes * sum(s.episode_slots for s in suite.scenarios.values())

    def cartpole_s() -> float:
        # About as long as those steps take: one second's pace is too unsteady to scale up.
        return len(PAPERS_AGENTS) * slots / stepping.vector_rate(CARTPOLE, 1024, 3 * _WINDOW_S)

    ours = partial(leaderboard_s, *four, "--workers=2")
    what = "paper suite, four agents, 2 workers"
    yield Comparison(what, "s", ours, f"vector {CARTPOLE}", cartpole_s, 5, at_most=True, rounds=7)
    every = partial(leaderboard_s, "--workers=2")
    what = "default leaderboard, 2 workers"
    yield Comparison(what, "s", every, "a minute", lambda: 60, 1, at_most=True, rounds=1)
    one, two = (partial(leaderboard_s, *four, "--episodes=7000", f"--workers={n}") for n in (1, 2))
    yield Comparison("7000 episodes, 1 worker", "s", one, "2 workers", two, 1.7, rounds=1)


def scaling() -> Iterator[Comparison]:
    """Time for a step at 10 times the usual sizes, over that at the usual ones."""

    def slot_ns(episodes: int, slots: int) -> float:
        evaluate("lts", ENV, episodes=1, episode_slots=1)
        work = partial(evaluate, "lts", ENV, episodes=episodes, episode_slots=slots)
        return 1e9 * seconds(work) / (episodes * slots)

    def link_ns(links: int) -> float:
        return 1e9 / stepping.vector_rate(ENV, links, _WINDOW_S)

    usual = partial(slot_ns, 1000, 1000)
    for what, ours, against, theirs in (
        ("10,000 slots", partial(slot_ns, 1000, 10_000), "1000 slots", usual),
        ("10,000 episodes", partial(slot_ns, 10_000, 1000), "1000 episodes", usual),
        ("10,240 links", partial(link_ns, 10_240), "1024 links", partial(link_ns, 1024)),
    ):
        yield Comparison(what, "ns a step", ours, against, theirs, 1.5, at_most=True, rounds=1)


def memory() -> Iterator[Comparison]:
    """The peak resident memory of the largest runs, each in a process of its own."""

    def peak_mb(arguments: str) -> float:
        program = (
            "import resource; from gym_linkadapt.benchmarks import evaluate; "
            f"evaluate({arguments}); print(resource.getrusage(resource.RUSAGE_SELF).ru_maxrss)"
        )
        unit_bytes = 1 if sys.platform == "darwin" else 1024
        # Through a second process: a child's peak would start from this one's.
        launcher = "import subprocess, sys; sys.exit(subprocess.call(sys.argv[1:]))"
        python = sys.executable
        return float(output(python, "-c", launcher, python, "-c", program)) * unit_bytes / 1e6

    for what, arguments in (
        ("an episode of 10⁷ slots", f"lambda _: 10, {ENV!r}, episodes=1, episode_slots=10**7"),
        ("100,000 episodes", f"'olla', {ENV!r}, episodes=100_000"),
    ):
        ours = partial(peak_mb, arguments)
        yield Comparison(what, "MB", ours, "1 GB", lambda: 1000, 1, at_most=True, rounds=1)


def groups(linkgym_python: str | None) -> dict[str, Callable[[], Iterator[Comparison]]]:
    """The groups by name."""
    return {
        "environments": partial(environments, linkgym_python),
        "kernels": kernels,
        "harness": harness,
        "scaling": scaling,
        "memory": memory,
    }
