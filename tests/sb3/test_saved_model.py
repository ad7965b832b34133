import base64
import io
import json
import pickle
import zipfile
from pathlib import Path

import gymnasium as gym
import numpy as np
import pytest

from gym_linkadapt import InputError
from gym_linkadapt.agents.sb3 import SavedModel
from gym_linkadapt.benchmarks import evaluate, run_suite
from gym_linkadapt.benchmarks.shards import AgentError

pytestmark = pytest.mark.usefixtures("sb3")

VEHB = "LinkAdapt-VehB-v0"
SAMPLE = Path(__file__).parent / "data" / "format_1.zip"


def members(path=SAMPLE):
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def zipped(contents):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, content in contents.items():
            archive.writestr(name, content)
    return file.getvalue()


def edited(member, **changes):
    contents = members()
    return zipped(contents | {member: json.dumps(json.loads(contents[member]) | changes)})


@pytest.mark.parametrize("name", ["PPO", "A2C", "DQN", "RecurrentPPO"])
def test_a_plain_zip_scores_as_its_model(tiny_model, literal_bits, tmp_path, name):
    model, path = tiny_model(name), tmp_path / "model.zip"
    model.save(path)
    result = evaluate(path, VEHB, 4, episode_slots=40)
    assert result.episode_bits.tolist() == literal_bits(model, 4, 40)
    told = SavedModel.read(path).description
    assert (told["algorithm"], told["steps"], told["seed"], told["env"]) == (name, 128, 1, None)


@pytest.mark.parametrize("name", ["PPO", "RecurrentPPO"])
def test_our_file_keeps_the_normalisation(tiny_model, literal_bits, tmp_path, name):
    model, path = tiny_model(name, normalised=True), tmp_path / "model.zip"
    SavedModel.from_model(model).write(path)
    copy = pickle.loads(pickle.dumps(SavedModel.read(path)))
    assert copy.content == path.read_bytes()
    result = evaluate(copy, VEHB, 4, episode_slots=40)
    assert result.episode_bits.tolist() == literal_bits(model, 4, 40)
    assert type(model).load(path, device="cpu").num_timesteps == 128


def test_a_plain_zip_that_lost_its_normalisation_is_refused(tiny_model, tmp_path):
    tiny_model("PPO", normalised=True).save(tmp_path / "model.zip")
    with pytest.raises(AgentError, match="keeps no statistics"):
        evaluate(tmp_path / "model.zip", VEHB, 1)


def test_the_stored_sample_makes_the_choices_that_its_model_made(link_of):
    recorded = json.loads(SAMPLE.with_suffix(".json").read_text())
    model = SavedModel.read(SAMPLE)
    model.reset(link_of(history_slots=2), len(recorded["mcs"]))
    assert model.act(np.array(recorded["observations"], np.float32)).tolist() == recorded["mcs"]
    assert list(model.description) == ["algorithm", "env", "scenario", "steps", "seed", "versions"]
    assert model.description["scenario"]["history_slots"] == 2


def test_reading_leaves_torchs_generator_alone():
    import torch

    before = torch.get_rng_state()
    SavedModel.read(SAMPLE)
    assert torch.equal(torch.get_rng_state(), before)


def _flipped():
    content = bytearray(zipped(members()))
    content[content.index(members()["policy.pth"]) + 999] ^= 1
    return content


_ABSENT_CLASS = {":serialized:": base64.b64encode(b"cabsent_package\nPolicy\n.").decode()}
_SHORT_STATISTICS = {"mean": [0, 0], "variance": [1, 1], "epsilon": 0, "clip": 1}


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (bytes, "damaged"),
        (lambda: SAMPLE.read_bytes()[:2000], "damaged"),
        (_flipped, "Bad CRC"),
        (lambda: zipped({"notes.txt": "hello"}), "no Stable-Baselines3 model"),
        (lambda: zipped(members() | {"linkadapt.json": "[]"}), "damaged"),
        (lambda: edited("linkadapt.json", normalisation=_SHORT_STATISTICS), "damaged"),
        (lambda: edited("linkadapt.json", format_version=3), "Upgrade"),
        (lambda: edited("data", action_space={"_shape": [1]}), "another kind of environment"),
        (lambda: edited("data", policy_class=_ABSENT_CLASS), "absent_package"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(tmp_path, make, message):
    (tmp_path / "bad.zip").write_bytes(make())
    with pytest.raises(InputError, match=rf"bad\.zip.*{message}"):
        SavedModel.read(tmp_path / "bad.zip")


@pytest.mark.parametrize("is_live", [False, True])
def test_a_model_is_marked_as_trained(sb3, is_live):
    live = sb3.PPO("MlpPolicy", gym.make(VEHB, history_slots=2)) if is_live else None
    agents = {"model": live or str(SAMPLE), "olla": "olla"}
    fields = {"env": VEHB, "episodes": 1, "baselines": False, "episode_slots": 2}
    shown = str(run_suite(agents, history_slots=2, **fields))
    assert "model ‡" in shown
    assert "olla ‡" not in shown
    assert "particle" not in shown
