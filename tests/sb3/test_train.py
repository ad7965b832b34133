import base64
import json
import shlex
import zipfile
from pathlib import Path

import pytest

from gym_linkadapt.agents.sb3 import SavedModel, one_torch_thread
from gym_linkadapt.benchmarks import evaluate
from gym_linkadapt.benchmarks.learning import training
from gym_linkadapt.benchmarks.learning.training import Training

pytestmark = pytest.mark.usefixtures("sb3")

AWGN = "LinkAdapt-AWGN-v0"
TRAIN = ("train", "--env", AWGN, "--steps", 1)


@pytest.fixture(autouse=True)
def _short_scores(monkeypatch):
    monkeypatch.setattr(training, "_SCORED_SLOTS", 30)


def member(path, name):
    with zipfile.ZipFile(path) as archive:
        return archive.read(name)


@pytest.fixture
def at_each_step(monkeypatch):
    """Puts a function in place of the progress report."""
    run = Training.run
    return lambda report: monkeypatch.setattr(Training, "run", lambda self, *_: run(self, report))


@pytest.mark.parametrize(
    ("algo", "name", "steps"),
    [("ppo", "PPO", 8192), ("dqn", "DQN", 128), ("recurrent-ppo", "RecurrentPPO", 8192)],
)
def test_each_algorithm_writes_a_model_to_rank(linkadapt, algo, name, steps):
    done = linkadapt(*TRAIN, "--algo", algo, "--out", "new/m.zip", "--seed", 3, "--set", "snr_db=5")
    assert done.returncode == 0
    assert "100%" in done.stderr
    told = SavedModel.read("new/m.zip").description
    assert (told["algorithm"], told["env"], told["steps"], told["seed"]) == (name, AWGN, steps, 3)
    assert told["scenario"]["snr_db"] == 5
    assert [path.name for path in Path("new").iterdir()] == ["m.zip"]
    fields = json.loads(member("new/m.zip", "data")).values()
    pickles = [f[":serialized:"] for f in fields if isinstance(f, dict) and ":serialized:" in f]
    assert not any(b"training.py" in base64.b64decode(text) for text in pickles)

    advice = done.stdout.splitlines()[-1].split()[1:]
    ranked = linkadapt(*advice, "--set", "episode_slots=5", "--episodes", 2, "--no-baselines")
    assert ranked.returncode == 0
    assert "m.zip" in ranked.stdout


def test_ppo_learns_the_best_mcs_of_a_constant_channel(linkadapt, sb3):
    shown = linkadapt(*TRAIN, "--steps", "5e4", "--out", "m.zip").stdout
    score = evaluate("m.zip", AWGN, 200, split="validation", episode_slots=30)
    assert f"57,344 steps: {score.throughput_mbps:.3f} Mbit/s, {score.oracle_fraction:.1%}" in shown
    by_path, loaded = (
        evaluate(agent, AWGN, 4, episode_slots=100) for agent in ("m.zip", sb3.PPO.load("m.zip"))
    )
    assert by_path.oracle_fraction > 0.85  # a random MCS gets under 0.35
    assert by_path.episode_bits.tolist() == loaded.episode_bits.tolist()


def test_a_seed_fixes_the_weights(linkadapt):
    for name, seed in (("a", 0), ("b", 0), ("c", 1)):
        linkadapt(*TRAIN, "--algo", "dqn", "--steps", 5500, "--seed", seed, "--out", f"{name}.zip")
    a, b, c = (member(f"{name}.zip", "policy.pth") for name in "abc")
    assert a == b != c


def test_neighbouring_seeds_share_no_link():
    first, second = (Training("dqn", AWGN, 1, seed, {})._model.env._seeds for seed in (0, 1))
    assert not set(first) & set(second)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("--out", "old.zip"), "--replace"),
        (("--out", "m.pt"), "ends in .zip"),
        (("--out", "old.zip/m.zip"), "Cannot write to --out"),
        (("--algo", "pppo"), "Did you mean 'ppo'"),
        (("--env", "LinkAdapt-VehB"), "Did you mean"),
        (("--steps", 0), "--steps must"),
        (("--steps", "nan"), "--steps must"),
        (("--seed", -1), "--seed must"),
        (("--resume", "old.zip"), "damaged"),
        (("--resume", "none.zip"), "no file"),
        (("--set", "snr=3"), "Did you mean 'snr_db'"),
    ],
)
def test_bad_options_fail_before_the_work(linkadapt, at_each_step, arguments, message):
    at_each_step(lambda *_: pytest.fail("It started to train."))
    Path("old.zip").write_text("old")
    done = linkadapt(*TRAIN, "--out", "new/m.zip", *arguments)
    assert done.returncode == 2
    assert message in done.stderr
    assert [path.read_text() for path in Path().iterdir()] == ["old"]


def test_replace_overwrites(linkadapt):
    Path("m.zip").write_text("old")
    assert linkadapt(*TRAIN, "--algo", "dqn", "--out", "m.zip", "--replace").returncode == 0
    assert SavedModel.read("m.zip").description["algorithm"] == "DQN"


def test_a_file_that_appears_meanwhile_is_kept(linkadapt, at_each_step):
    at_each_step(lambda *_: Path("m.zip").write_text("other"))
    assert "m-new-1.zip" in linkadapt(*TRAIN, "--algo", "dqn", "--out", "m.zip").stdout
    assert Path("m.zip").read_text() == "other"
    assert SavedModel.read("m-new-1.zip").description["steps"] == 128


def test_ctrl_c_saves_the_model_so_far_beside_the_old_one(linkadapt, at_each_step):
    def interrupt(done, total):
        raise KeyboardInterrupt

    at_each_step(interrupt)
    Path("m.zip").write_text("old")
    assert linkadapt(*TRAIN, "--out", "m.zip", "--replace").returncode == 130
    assert Path("m.zip").read_text() == "old"
    assert SavedModel.read("m-stopped-1.zip").description["steps"] == 256


def test_showing_scores_leaves_the_model_as_plain_stable_baselines3_trains_it(
    linkadapt, sb3, vec_env, monkeypatch
):
    monkeypatch.setattr(training, "_LEAST_STEPS_A_SCORE", 8192)
    shown = linkadapt(*TRAIN, "--steps", 16384, "--seed", 1, "--out", "m.zip").stdout
    assert shown.count("of the oracle") == 2
    recipe = {"n_steps": 32, "batch_size": 1024, "n_epochs": 4, "gamma": 0.7, "seed": 1}
    with one_torch_thread():
        plain = sb3.PPO(
            "MlpPolicy", vec_env(AWGN, 256), lambda left: 3e-3 * max(left, 0.02), **recipe
        )
        plain.set_logger(sb3.common.logger.Logger(None, []))
        plain.env.seed(256)
        plain.learn(16384)
    assert weights(sb3.PPO.load("m.zip")) == weights(plain)


def weights(model):
    return model.policy.parameters_to_vector().tolist()


@pytest.mark.parametrize(("algo", "stop", "start"), [("ppo", 8448, 8192), ("dqn", 5504, 5504)])
def test_the_command_that_ctrl_c_prints_goes_on(linkadapt, sb3, monkeypatch, algo, stop, start):
    run, seen = Training.run, []

    def watched(self, *_):
        def report(done, total):
            seen.append(
                (done, weights(self._model), self._model.env._simulator.outcomes["sinr_db"][0])
            )
            if done == stop and not Path("m-stopped-1.zip").exists():
                raise KeyboardInterrupt

        run(self, report)

    monkeypatch.setattr(Training, "run", watched)
    total = 2 * start if algo == "ppo" else start + 256
    options = ("--algo", algo, "--steps", total, "--seed", 3, "--set", "snr_db=(0,20)")
    advice = linkadapt(*TRAIN, *options, "--out", "m.zip").stderr.split("linkadapt ")[-1]
    first, last, count = seen[0], seen[-1], len(seen)
    done = linkadapt(*shlex.split(advice))
    assert (done.returncode, "Warning" in done.stderr) == (0, False)
    assert start < seen[count][0] <= start + 256
    assert seen[count][1] == last[1] != first[1]
    assert seen[count][2] != first[2]  # on new channels
    told = SavedModel.read("m.zip").description
    assert (told["steps"], told["seed"], told["algorithm"]) == (total, 3, algo.upper())
    before, after = (getattr(sb3, algo.upper()).load(n) for n in ("m-stopped-1.zip", "m.zip"))
    updates = [int(m.policy.optimizer.state_dict()["state"][0]["step"]) for m in (before, after)]
    assert updates[1] == (2 * updates[0] if algo == "ppo" else updates[0])  # DQN first refills


def test_resume_says_what_does_not_fit(linkadapt):
    linkadapt(*TRAIN, "--algo", "dqn", "--set", "snr_db=5", "--out", "old.zip")
    again = (*TRAIN, "--resume", "old.zip", "--out", "m.zip", "--steps", 256)
    assert "--steps 256" in linkadapt(*again, "--steps", 100).stderr
    assert "Drop --algo" in linkadapt(*again, "--algo", "ppo").stderr
    assert "history_slots from 16 to 4" in linkadapt(*again, "--set", "history_slots=4").stderr
    assert not Path("m.zip").exists()
    assert "snr_db from 5.0 to 10.0" in linkadapt(*again).stderr
    assert Path("m.zip").exists()


def test_resume_refuses_a_model_that_was_trained_on_other_observations(linkadapt, tiny_model):
    SavedModel.from_model(tiny_model("PPO", normalised=True), AWGN, {"snr_db": 10}).write("old.zip")
    assert "own algorithm" in linkadapt(*TRAIN, "--resume", "old.zip", "--out", "m.zip").stderr
