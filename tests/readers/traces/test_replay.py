import copy
import pickle
import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gym_linkadapt._errors import InputError
from gym_linkadapt.channels.replay import Replay
from gym_linkadapt.channels.trace import Trace


def window(trace, slots, draw=0.0, part=(0, 1), interpolation="hold"):
    replay = Replay(trace, part, interpolation, slots, 1e-3)
    return replay.snr_db(np.array([draw]), np.array([0]), slots)[0, :, 0]


@pytest.mark.parametrize("interpolation", ["hold", "linear"])
@pytest.mark.parametrize("start_s", [0, 0.200214, 1.7e9])
def test_a_trace_of_one_sample_a_slot_replays_sample_for_sample(start_s, interpolation):
    values = np.random.default_rng(0).normal(10, 5, 5000)
    trace = Trace(start_s + np.arange(5000) * 1e-3, values)
    assert np.array_equal(window(trace, 5000, interpolation=interpolation), values)


@settings(derandomize=True, deadline=None, max_examples=40)
@given(st.lists(st.integers(1, 9), min_size=1, max_size=12))
def test_hold_repeats_each_sample_and_linear_joins_them(steps_ms):
    times_ms = np.cumsum([0, *steps_ms])
    values = np.cos(times_ms) * 20
    trace, slots = Trace(times_ms / 1e3, values), times_ms[-1]
    assert np.array_equal(window(trace, slots), np.repeat(values[:-1], steps_ms))
    expected = np.interp(range(slots), times_ms, values)
    assert window(trace, slots, interpolation="linear") == pytest.approx(expected)


def test_repeated_stamps_share_one_period_and_gaps_are_held():
    trace = Trace(np.array([0, 0, 2, 4, 4, 9]) / 1e3, [1, 2, 3, 4, 5, 6])
    assert window(trace, 11).tolist() == [1, 2, 3, 3, 4, 5, 5, 5, 5, 6, 6]


def test_windows_cover_their_part_and_parts_that_meet_share_no_slot():
    trace = Trace(np.arange(100) / 1e3, np.arange(100))
    draws = np.append(np.arange(500) / 500, np.nextafter(1, 0))
    for part, expected in {(0, 0.8): range(80), (0.8, 1): range(80, 100)}.items():
        seen = Replay(trace, part, "hold", 10, 1e-3).snr_db(draws, np.zeros(501, int), 10)[..., 0]
        assert set(seen.flat) == set(expected)
        assert (np.diff(seen) == 1).all()


def test_slots_past_the_part_repeat_its_last_in_every_subband():
    trace = Trace(np.arange(10) / 1e3, np.arange(20).reshape(10, 2))
    replay = Replay(trace, (0, 0.5), "hold", 5, 1e-3)
    assert replay.num_subbands == 2
    assert replay.snr_db(np.array([0.5]), np.array([3]), 3).tolist() == [[[6, 7], [8, 9], [8, 9]]]


@pytest.mark.parametrize(("part", "named"), [((0, 1), "The trace"), ((0.5, 1), "trace_part")])
def test_a_trace_shorter_than_an_episode_is_refused(part, named):
    with pytest.raises(InputError, match=f"{named}.* shorter than an episode.*episode_slots"):
        Replay(Trace([0, 0.05], [1, 2]), part, "hold", 101, 1e-3)


def test_replay_makes_no_copy_of_the_trace():
    trace = Trace(np.arange(10**6), np.zeros(10**6))
    window(trace, 10)
    tracemalloc.start()
    window(trace, 100, draw=0.5)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < trace.sinr_db.nbytes / 100


def test_a_trace_is_an_immutable_value():
    values = np.array([1.0, 2.0])
    trace = Trace([7, 8], values)
    values[0] = 9
    restored = pickle.loads(pickle.dumps(trace))
    assert {trace, restored, Trace([0, 1], [1, 2])} == {trace}
    assert Trace([0, 1], [1, 3]) != trace != Trace([0, 2], [1, 2])
    assert copy.deepcopy(trace) is trace
    with pytest.raises(ValueError, match="read-only"):
        restored.sinr_db[0] = 0


@pytest.mark.parametrize(
    ("time_s", "sinr_db", "message"),
    [
        ([0, 1], [1], "shape"),
        ([], [], "two or more"),
        ([0, 0], [1, 2], "two or more"),
        ([0, 2, 1], [1, 2, 3], "falls at sample 2"),
        ([0, 1], [1, np.nan], "NaN"),
        ([0, 1], [1, 1e4], "linear"),
        ([0, 1], ["a", "b"], "real numbers"),
        ([0, 1], np.zeros((2, 5000)), "4,096 subbands"),
    ],
)
def test_a_bad_trace_is_refused(time_s, sinr_db, message):
    with pytest.raises(InputError, match=message):
        Trace(time_s, sinr_db)
