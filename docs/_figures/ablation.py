"""Prints the table of what each part of `particle` earns: `python docs/_figures/ablation.py`."""

import numpy as np

from gym_linkadapt.agents import Particle
from gym_linkadapt.benchmarks import run_suite
from gym_linkadapt.benchmarks.reports.text import markdown_table

SEED = 9  # other episodes than the leaderboards'
GROUPS = {  # scenarios, episodes, and settings
    "fading": (
        ["robust/PedA-3", "robust/EVA-30", "robust/wrong-doppler", "robust/shadowing"],
        100,
        {},
    ),
    "slow": (["paper/PedA-CQI", "deployed/home"], 32, {"episode_slots": 2000}),
    "bursts and erasures": (
        ["stress/short-bursts", "stress/erasures", "stress/fading-erasures"],
        100,
        {},
    ),
    "reports": (["stress/fresh-CQI", "stress/noisy-CQI", "stress/late-ACKs"], 50, {}),
    "cells": (["cell/short-files", "cell/xr"], 12, {"episode_slots": 3000}),
}


def without(keeps=lambda hypothesis: True, **constants):
    class Changed(Particle):
        _constants = Particle._constants._replace(**constants)

        def _hypotheses(self):
            return list(filter(keeps, super()._hypotheses()))

    return Changed


AGENTS = {
    "nothing": "particle",
    "probing": "particle(probing=0)",
    "probing where hypotheses disagree": without(dispute_gain=0),
    "the fade's slope and curvature": "particle(trend=False)",
    "the fade's bend": without(bend_by_slope=0, bend_by_depth=0),
    "other Dopplers than the stated": "particle(doppler_factors=[1])",
    "swells": without(lambda hypothesis: not hypothesis.swell_db),
    "the burst hypotheses": "particle(jumps=False)",
    "learning the reports' noise": without(noise_rate=0),
    "weighing reports less than ACKs": without(report_power=1),
    "the queue": "particle(use_queue=False)",
}

if __name__ == "__main__":
    columns = []
    for env, episodes, settings in GROUPS.values():
        run = run_suite(AGENTS, env=env, episodes=episodes, seed=SEED, baselines=False, **settings)
        whole, *others = (100 * run.overall()[name][1].mean for name in AGENTS)
        columns.append(
            [f"{whole:.1f}", *(f"{round(score - whole, 1) + 0:+.1f}" for score in others)]
        )
    print(markdown_table(["without", *GROUPS], np.column_stack([list(AGENTS), *columns]).tolist()))
