import copy
import sys

import gymnasium as gym
import matplotlib
import numpy as np
import pytest

from gym_linkadapt import LinkTable

VEHB = "LinkAdapt-VehB-v0"
SINR, BEST, ACK, NACK = (0, 158, 115), (153, 153, 153), (0, 114, 178), (213, 94, 0)


def played(actions, env_id=VEHB, render_mode="rgb_array", **settings):
    env = gym.make(env_id, render_mode=render_mode, **settings)
    env.reset(seed=0)
    for action in actions:
        env.step(action)
    return env


def painted(frame, colour):
    """The rows and columns of this colour below the legend."""
    return np.nonzero(np.abs(frame[66:].astype(int) - colour).max(axis=-1) < 12)


def test_line_tells_the_slot_just_sent():
    env = played([], render_mode="ansi")
    assert env.render() == "nothing sent yet"
    for slot, mcs in enumerate([0, 28, 12, 5]):
        info = env.step(mcs)[-1]
        words = env.render().split()
        assert words[:7] == f"slot {slot} SINR {info['sinr_db']:.1f} dB MCS {mcs}".split()
        assert words[-1] == ("ACK" if info["ack"] else "NACK")


def test_best_mcs_has_the_oracles_expected_bits():
    env = played([], render_mode="ansi")
    for _ in range(20):
        twin = copy.deepcopy(env)
        env.step(3)
        info = twin.step(int(env.render().split()[-2]))[-1]
        assert info["expected_bits"] == pytest.approx(info["oracle_bits"], rel=1e-3)


@pytest.mark.parametrize("slots", [0, 1, 130])
def test_frames_keep_one_size_that_codecs_take(slots):
    frame = played([10] * slots).render()
    assert (frame.shape, frame.dtype) == ((400, 640, 3), np.uint8)


def test_acks_and_nacks_lie_either_side_of_the_best_mcs():
    frame = played([2] * 60 + [28] * 60, "LinkAdapt-AWGN-v0").render()
    ack_rows, ack_columns = painted(frame, ACK)
    nack_rows, nack_columns = painted(frame, NACK)
    best_rows, best_columns = painted(frame, BEST)
    best_row = np.median(best_rows)
    assert best_columns.size > 500
    assert nack_rows.max() < best_row < ack_rows.min()
    assert ack_columns.mean() < 320 < nack_columns.mean()


@pytest.mark.parametrize("snr_db", [-25, 5, 45])
def test_sinr_stays_in_the_picture(snr_db):
    frame = played([0] * 120, "LinkAdapt-AWGN-v0", snr_db=snr_db).render()
    assert np.ptp(painted(frame, SINR)[1]) > 500


def test_a_frame_depends_on_its_link_alone():
    env = played(range(20))
    first = env.render()
    kept = first.copy()
    assert not np.array_equal(played([5] * 50).render(), kept)
    assert np.array_equal(first, kept)
    assert np.array_equal(env.render(), kept)
    assert np.array_equal(copy.deepcopy(env).render(), kept)
    env.reset()
    assert not painted(env.render(), ACK)[0].size


def test_a_table_of_one_mcs_renders():
    table = LinkTable([100], [2], [0, 1], [[1], [0]])
    assert painted(played([0] * 9, "LinkAdapt-AWGN-v0", link_table=table).render(), ACK)[0].size


def test_matplotlibs_global_state_is_left_alone(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)  # importing it now fails
    with matplotlib.rc_context({"figure.dpi": 37, "figure.autolayout": True}):
        before = matplotlib.rcParams.copy()
        assert played([0], snr_db=70).render().shape == (400, 640, 3)
        assert dict.items(matplotlib.rcParams) == dict.items(before)


def test_record_video_writes_a_frame_a_slot(tmp_path):
    moviepy = pytest.importorskip("moviepy")
    env = gym.make(VEHB, render_mode="rgb_array", episode_slots=14)
    with gym.wrappers.RecordVideo(env, str(tmp_path / "videos")) as recorded:
        recorded.reset(seed=0)
        while not recorded.step(10)[3]:
            pass
    with moviepy.VideoFileClip(next((tmp_path / "videos").glob("*.mp4"))) as clip:
        assert list(clip.size) == [640, 400]
        assert clip.n_frames in (14, 15)  # one for the reset too, unless moviepy rounds it away
