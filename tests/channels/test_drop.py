"""The drop's geometry, and its neighbours' bursts. `test_cell_checks.py` has the calibration."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gym_linkadapt import InputError, Scenario, _streams
from gym_linkadapt._errors import IdleSettingWarning
from gym_linkadapt.channels import drop
from gym_linkadapt.envs.simulator.channel import Channel


def keys_of(seeds):
    return _streams.episode_keys(np.array(seeds, np.uint64), 0)


def sinr_db(seeds, *counts, **fields):
    """(cells, users, slots), made in stretches of these lengths."""
    scenario = Scenario(**{"deployment": "UMa"} | fields)
    keys = keys_of(seeds).repeat(scenario.num_users)
    channel, links = Channel(scenario, keys.size), np.arange(keys.size)
    firsts = np.cumsum([0, *counts])
    parts = [
        channel.stretch(links, keys, 0 * links + f, n).snr_db
        for f, n in zip(firsts, counts, strict=False)
    ]
    return np.hstack(parts).reshape(len(seeds), scenario.num_users, -1)


def test_users_of_other_sectors_are_turned_and_shifted_onto_ours(monkeypatch):
    """A neighbour keeps its place and facing, as the serving sector sees them."""
    facings = np.exp(1j * np.radians([30, 150, 270]))
    sites = drop._SITES
    assert sorted(np.abs(sites).round(2)) == [0] + [1] * 6 + [1.73] * 6 + [2] * 6
    copies = (3 + 2 * np.exp(1j * np.pi / 3)) * facings[0] * np.exp(1j * np.pi / 3 * np.arange(6))
    gains_db = np.arange(57.0) + 100 * np.eye(57)  # each names its sector, and user i's is i
    monkeypatch.setattr(drop, "_gains_db", lambda *_: gains_db.reshape(57, 19, 3))
    site, sector = np.divmod(drop.coupling_gains_db(np.arange(57), "UMa", 2e9).astype(int) % 100, 3)
    turn = facings[0] / facings[sector[:, :1]]
    assert np.allclose(facings[sector] * turn, np.tile(facings, 19))
    gaps = (sites[site] - sites[site[:, :1]]) * turn - sites.repeat(3)
    assert np.abs(gaps[..., None] - [0, *copies]).min(axis=-1).max() < 1e-9


@pytest.mark.parametrize("deployment", drop.DEPLOYMENTS)
@pytest.mark.parametrize("carrier_hz", [0.5e9, 100e9])
def test_our_sector_is_the_strongest(deployment, carrier_hz):
    gains_db = drop.coupling_gains_db(keys_of(range(500)), deployment, carrier_hz)
    assert np.isfinite(gains_db).all()
    assert not gains_db.argmax(axis=1).any()


@pytest.mark.parametrize(
    ("deployment", "ghz", "ground_m", "in_sight", "expected_db"),
    [  # worked by hand from Table 7.4.1-1, at a height of 1.5 m
        ("UMa", 2, 100, True, 78.28),
        ("UMa", 2, 1000, True, 108.91),
        ("UMa", 2, 1000, False, 136.81),
        ("UMi", 2, 100, True, 80.45),
        ("UMi", 2, 1000, True, 118.90),
        ("UMi", 28, 100, False, 123.88),
    ],
)
def test_path_loss(deployment, ghz, ground_m, in_sight, expected_db):
    loss_db = drop._path_loss_db(drop.DEPLOYMENTS[deployment], ghz, ground_m, 1.5, 1, in_sight)
    assert loss_db == pytest.approx(expected_db, abs=0.01)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(
    st.integers(0, 2**40),
    st.lists(st.integers(1, 90), min_size=1, max_size=4),
    st.sampled_from([(0.5, 100), (0.5, 1), (0.9, 9), (0.01, 3)]),
)
def test_no_dependence_on_batch_or_stretch(seed, counts, bursts):
    fields = {"num_users": 3, "neighbour_load": bursts[0], "neighbour_burst_slots": bursts[1]}
    among_others = sinr_db([seed + 1, seed, seed + 2], *counts, **fields)[1]
    assert np.array_equal(among_others, sinr_db([seed], sum(counts), **fields)[0])
    assert np.array_equal(
        among_others[0], sinr_db([seed], *counts, **fields | {"num_users": 1})[0, 0]
    )


def test_the_loads_0_and_1_are_constant_and_bound_the_others():
    quiet, half, busy = (sinr_db(range(50), 200, neighbour_load=load) for load in (0, 0.5, 1))
    assert not np.ptp(quiet, axis=-1).any()
    assert not np.ptp(busy, axis=-1).any()
    assert ((busy <= half) & (half <= quiet)).all()
    # The mean interference is the load's share of all; 50 users of about 0.2 each.
    rises = (10 ** ((quiet - each) / 10) - 1 for each in (half, busy))
    assert np.divide(*rises).mean() == pytest.approx(0.5, abs=0.1)


@pytest.mark.parametrize(("load", "burst_slots"), [(0.5, 10), (0.2, 1), (0.75, 3)])
def test_each_sector_is_a_markov_chain_that_a_cells_users_share(monkeypatch, load, burst_slots):
    """Two neighbours 1 and 2 times the noise show in the SINR which of them send."""
    snrs = np.array([1, 1, 2] + [1e-30] * 54)
    gains_db = 10 * np.log10(snrs) + drop.NOISE_DBM - 49
    monkeypatch.setattr(drop, "coupling_gains_db", lambda k, *_: np.tile(gains_db, (k.size, 1)))
    found = sinr_db(
        range(1000), 200, num_users=2, neighbour_load=load, neighbour_burst_slots=burst_slots
    )
    assert np.array_equal(found[:, 0], found[:, 1])
    state = (10 ** (-found[:, 0] / 10)).round().astype(int) - 1
    sends = np.array([state & 1, state >> 1], bool)
    assert sends[..., 0].mean() == pytest.approx(load, abs=0.04)  # each over 3 deviations
    assert sends.mean() == pytest.approx(load, abs=0.01)
    assert sends.all(axis=0).mean() == pytest.approx(load**2, abs=0.01)
    assert sends[..., 1:][sends[..., :-1]].mean() == pytest.approx(1 - 1 / burst_slots, abs=0.004)


def test_channel_seed_fixes_places_and_bursts():
    fixed, free = (sinr_db([1, 2], 300, num_users=2, channel_seed=seed) for seed in (7, None))
    assert np.array_equal(fixed[0], fixed[1])
    assert not np.array_equal(fixed[0, 0], fixed[0, 1])
    assert not np.array_equal(free[0], free[1])


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"carrier_hz": 4e8}, "0.5 to 100 GHz"),
        ({"carrier_hz": 1.1e11}, "0.5 to 100 GHz"),
        (
            {"neighbour_load": 0.9, "neighbour_burst_slots": 5},
            "neighbour_burst_slots to at least 9",
        ),
    ],
)
def test_refusals(fields, message):
    with pytest.raises(InputError, match=message):
        Scenario(deployment="UMi", **fields)


@pytest.mark.parametrize(
    "fields",
    [
        {"deployment": "UMa", "snr_db": 3},
        {"deployment": "UMa", "neighbour_load": 1, "neighbour_burst_slots": 5},
        {"neighbour_load": 0.3},
    ],
)
def test_idle_settings_are_warned_of(fields):
    with pytest.warns(IdleSettingWarning, match=f"{list(fields)[-1]}=.* has no effect"):
        Scenario(**fields)
