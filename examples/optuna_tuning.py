"""Tune OLLA with Optuna on validation episodes, then rank it on the leaderboard's own."""

import argparse

import optuna

from gym_linkadapt.agents import OLLA
from gym_linkadapt.benchmarks import evaluate, run_suite

ENV = "LinkAdapt-VehB-v0"

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--trials", type=int, default=30)
parser.add_argument("--episodes", type=int, default=100)
options = parser.parse_args()


def objective(trial):
    agent = OLLA(
        bler_target=trial.suggest_float("bler_target", 0.02, 0.5, log=True),
        step_up_db=trial.suggest_float("step_up_db", 0.01, 2, log=True),
    )
    # Every trial meets the same channels, so small differences are real.
    return evaluate(agent, ENV, options.episodes, split="validation").throughput_mbps


study = optuna.create_study(direction="maximize", sampler=optuna.samplers.TPESampler(seed=0))
study.optimize(objective, n_trials=options.trials)
print(study.best_params)

print(run_suite({"Optuna OLLA": OLLA(**study.best_params)}, env=ENV, episodes=options.episodes))
