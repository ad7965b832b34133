"""`receiver="estimated"` and `evm_percent`, against theory and literal versions."""

import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gym_linkadapt import InputError, Scenario, Trace
from gym_linkadapt.benchmarks.checks.table_path import throughput_row
from gym_linkadapt.channels import moving
from gym_linkadapt.channels.estimator import Flaws, level_of
from gym_linkadapt.channels.losses import calibrated_in_time
from gym_linkadapt.envs.simulator import Simulator
from gym_linkadapt.envs.simulator.channel import Channel
from gym_linkadapt.envs.simulator.flaws import flaws_of, true_profile
from gym_linkadapt.envs.simulator.front_end import FrontEnd
from gym_linkadapt.phy import estimation, link
from gym_linkadapt.phy.modulation import modulate
from gym_linkadapt.scenario import allocation, link_info
from gym_linkadapt.standards.nr import dmrs

NR = {"standard": "nr", "num_prb": 12, "carrier_hz": 3.5e9, "channel": "TDL-A"}
ESTIMATING = NR | {"receiver": "estimated", "pilot_res_per_prb": 24}
MIMO = {"num_tx": 4, "num_rx": 4, "cqi_period_slots": 4}


def started(scenario, links=8, slots=8):
    simulator = Simulator(scenario, links, max_slots=slots)
    simulator.reset(list(range(links)))
    return simulator


def channel_of(scenario, links):
    channel, numbers = Channel(scenario, links), np.arange(links)
    keys = numbers.astype(np.uint64)
    return channel, channel.keys(keys), channel.stretch(numbers, keys, 0 * numbers + 7, 1)


@pytest.mark.parametrize("standard", ["lte", "nr"])
@pytest.mark.parametrize("snr_db", [0, 20, 90])
def test_evm_adds_to_the_inverse_sinr(standard, snr_db):
    sinr_db = started(Scenario(standard=standard, snr_db=snr_db, evm_percent=8)).peek(1).sinr_db
    assert sinr_db == pytest.approx(-10 * np.log10(10 ** (-snr_db / 10) + 0.08**2), abs=1e-3)


@pytest.mark.parametrize("phy", ["table", "bit"])
@pytest.mark.parametrize("fields", [{"channel": "EVA"}, NR, NR | MIMO | {"rank": 2}])
def test_no_snr_lifts_a_link_over_the_ceiling_of_its_evm(fields, phy):
    simulator = started(Scenario(**fields, snr_db=90, evm_percent=17.5, phy=phy))
    room_db = -20 * np.log10(0.175) - simulator.link.table.threshold_db(0.5)
    for mcs, passes in ((np.flatnonzero(room_db > 0.7)[-1], 1), ((room_db < -0.7).argmax(), 0)):
        simulator.step(np.full(8, mcs))
        assert simulator.outcomes["ack"].tolist() == [passes] * 8


def test_real_symbols_have_the_sinr_of_an_mmse_receiver_that_knows_the_evm():
    rng, power = np.random.default_rng(0), 0.04
    seen = 6 * rng.standard_normal((2, 4)).view(complex)
    symbols, keys = modulate(rng.integers(2, size=(1, 80_000), dtype=np.uint8), 2), np.ones(1, "u8")
    sent = link.Transmissions(seen[None, None], np.eye(2)[None], keys, keys, keys, Flaws(power))
    matched, sinr = (own.reshape(-1, 2) for own in link._over_the_air(symbols, sent))
    whole = (1 + power) * seen @ seen.conj().T + np.eye(2)
    theory = [(g.conj() @ np.linalg.solve(whole - np.outer(g, g.conj()), g)).real for g in seen.T]
    errors = abs(matched / sinr - symbols.reshape(-1, 2)) ** 2
    assert sinr[0] == pytest.approx(theory, rel=1e-4)
    assert 1 / errors.mean(axis=0) == pytest.approx(theory, rel=0.03)  # four standard errors


@given(st.integers(2, 14), st.integers(1, 4))
def test_dmrs_and_data_share_out_the_allocation(count, pilots):
    if pilots < count:
        data, places = dmrs.symbols(count, 12 * pilots)
        first = min(2, 14 - count)
        assert sorted(data + places) == list(range(first, first + count))
        assert (len(places), places[0]) == (pilots, 2)


@pytest.mark.parametrize(
    ("fields", "mend"),
    [
        ({"receiver": "estimated"}, "standard='nr'"),
        *((ESTIMATING | {"pilot_res_per_prb": n}, "12, 24, 36 or 48") for n in (0, 18, 60)),
        (ESTIMATING | {"fading": "itpp"}, "fading='native'"),
        ({"receiver": "real"}, "estimated"),
        ({"evm_percent": -1}, "evm_percent"),
    ],
)
def test_what_cannot_be_estimated_is_refused(fields, mend):
    with pytest.raises(InputError, match=mend):
        Scenario(**fields)


def test_taps_within_a_slot_are_those_of_the_same_fading():
    scenario = Scenario(**ESTIMATING | {"channel": "TDL-D", "speed_kmh": 300, "num_rx": 2})
    channel, keys, stretch = channel_of(scenario, 3)
    taps = channel.taps_at(keys, np.full(3, 6), 2, np.array([0.0, 1.0]))
    assert taps[:, 1, 0] == pytest.approx(stretch.taps[:, 0], abs=1e-5)
    assert taps[:, 0, 1] == pytest.approx(stretch.taps[:, 0], abs=1e-5)


@pytest.mark.parametrize("rank", [1, 2, 4])
def test_a_real_estimate_errs_as_the_closed_form_says(rank):
    still = {"channel": "TDLC300", "speed_kmh": 0.01, "snr_db": 20, "rank": rank, "num_prb": 24}
    scenario = Scenario(**ESTIMATING | MIMO | still)
    estimator = flaws_of(scenario, allocation(scenario)).estimator
    channel, keys, stretch = channel_of(scenario, 24)
    seen = channel.matrices(stretch.taps, stretch.snr_db)[..., :rank].astype(np.complex64)
    arrived = estimation._send_pilots(seen.repeat(2, axis=1), keys, 0.0)
    found, _ = estimation.estimate(arrived, np.ones((24, 288)), rank, estimator, 0.0)
    noise, distortion = estimator.errors(rank, true_profile(scenario))
    level = level_of(np.array(100))
    expected = noise[level] / 2 + 100 * distortion[level]
    assert np.mean(abs(found - seen) ** 2) == pytest.approx(expected, rel=0.08)


@pytest.mark.parametrize(("rank", "num_rx"), [(1, 1), (1, 4), (2, 2), (3, 4), (4, 4)])
def test_the_moving_kernel_equals_its_literal_version(rank, num_rx):
    fields = {"speed_kmh": 200, "snr_db": 20, "rank": rank, "num_rx": num_rx, "evm_percent": 3}
    scenario = Scenario(**ESTIMATING | MIMO | fields)
    allocated, (channel, keys, stretch) = allocation(scenario), channel_of(scenario, 1)
    evm_power, estimator = flaws_of(scenario, allocated)
    front_end = FrontEnd(scenario, link_info(scenario), channel)
    found = front_end.layer_sinrs(stretch, np.ones((1, 1, 1), np.int16))[0, :, :120]

    def precoded(symbols):
        taps = channel.taps_at(keys, np.full(1, 7), 1, moving.symbol_times(symbols))[0, 0]
        taps = (taps[:, 0] + 1j * taps[:, 1]).reshape(len(symbols), 4, num_rx, -1)[..., :23]
        gains = (taps @ channel.steering(12)).transpose(0, 3, 2, 1) * np.sqrt(100 + 100 * evm_power)
        return gains @ allocated.codebook(4, rank)[1]

    true, at_pilots = map(precoded, allocated.symbols)
    power = np.mean(abs(precoded(range(14))) ** 2)
    level = level_of(np.array(power / (1 + evm_power * rank * power)))
    weights, errors = (
        calibrated_in_time(estimator, rank)[level],
        estimator.errors(rank, channel.profile),
    )
    guess = np.tensordot(weights, at_pilots, 1)
    noise = errors.noise[level] * np.square(weights).sum(axis=1)[:, None, None]
    error = noise + errors.distortion[level] * power
    assumed = 1 + rank * power * estimator.smoothing(rank).error[level][:, None, None]
    adjoint = guess.conj().swapaxes(2, 3)
    filters = np.linalg.solve(adjoint @ guess + assumed[..., None] * np.eye(rank), adjoint)
    gain = np.einsum("...ii->...i", filters @ guess).real
    wrong = filters @ true / gain[..., None] - np.eye(rank)
    passed = (abs(filters) ** 2).sum(axis=3) / gain**2
    both = (
        evm_power * (1 + rank * noise) + (1 + evm_power) * (num_rx - rank + 1) * error * passed**2
    )
    real = both + (1 + evm_power) * ((abs(wrong) ** 2).sum(axis=3) + passed * (1 + rank * error))
    believed = real + moving._MISMATCH_SHARE * (both + (1 + evm_power) * (1 / gain - 1) - real)
    received = 1 + 2 * np.einsum("...ii->...i", wrong).real + real
    nats = np.log1p(1 / believed) + received / (1 + believed) - real / believed
    assert np.log1p(found.T) == pytest.approx(nats.clip(0).reshape(120, rank), abs=0.05)


def test_more_pilots_pay_at_high_speed_and_cost_at_low_speed():
    def bits(speed_kmh, pilots):
        fields = {"speed_kmh": speed_kmh, "pilot_res_per_prb": pilots, "snr_db": 15}
        return started(Scenario(**ESTIMATING | fields), 64).peek(8).ahead["oracle_bits"].mean()

    assert bits(3, 12) > 1.05 * bits(3, 24) > 1.05**2 * bits(3, 36)
    assert bits(350, 36) > 1.05 * bits(350, 24) > 2 * bits(350, 12)


def test_reports_see_the_losses_and_agents_tables_do_not():
    fields = NR | {"cqi_period_slots": 1, "cqi_delay_slots": 0, "snr_db": 20, "speed_kmh": 120}
    ideal, *flawed = (
        started(Scenario(**fields, **own))
        for own in ({}, {"receiver": "estimated"}, {"evm_percent": 17.5})
    )
    for simulator in flawed:
        assert simulator.link == ideal.link
        assert simulator.peek(8).ahead["cqi"].mean() < ideal.peek(8).ahead["cqi"].mean() - 1


@pytest.mark.parametrize(
    "fields",
    [
        {"speed_kmh": 3, "snr_db": -3, "num_rx": 2},
        {"speed_kmh": 120, "special_slot_symbols": 10, "tdd_pattern": "DS", "max_transmissions": 2}
        | {"combining": "chase", "evm_percent": 5, "snr_db": 15},
        {"speed_kmh": 3, "trace": Trace([0, 9], [[10, 30, 15, 25]] * 2)},
        MIMO | {"speed_kmh": 40, "snr_db": 25, "rank": "agent", "evm_percent": 3.5},
    ],
)
def test_the_table_path_follows_decoding(fields):
    row = throughput_row({}, Scenario(**ESTIMATING | fields), 768, 0)
    assert abs(row["gap_percent"]) < 3
    assert not row["warning"]


@pytest.mark.parametrize(
    ("fields", "cause"),
    [
        ({"speed_kmh": 300, "pilot_res_per_prb": 12}, "too fast"),
        ({"channel": "VehB", "snr_db": 25}, "long echoes"),
        ({"num_prb": 1, "snr_db": 5, "speed_kmh": 10}, "so few PRBs"),
    ],
)
def test_a_loose_table_path_is_warned_of(fields, cause):
    assert cause in throughput_row({}, Scenario(**ESTIMATING | fields), 512, 0, "bold")["warning"]


@settings(max_examples=15, deadline=None)
@given(
    st.sampled_from(["AWGN", "TDL-E", "VehB"]),
    st.sampled_from([-100, 0, 100]),
    st.sampled_from([0, 40, 1000]),
    st.sampled_from([0, 100]),
    st.sampled_from([{}, MIMO | {"rank": "agent"}]),
    st.sampled_from(["table", "bit"]),
)
def test_extreme_links_give_finite_sinrs(channel, snr_db, speed_kmh, evm_percent, antennas, phy):
    fields = {"channel": channel, "snr_db": snr_db, "speed_kmh": speed_kmh, "phy": phy}
    with warnings.catch_warnings(action="ignore", category=UserWarning):
        scenario = Scenario(**ESTIMATING | fields | antennas, evm_percent=evm_percent)
        simulator = started(scenario, 2, 2)
        simulator.step(np.zeros(2, np.int64))
    assert np.isfinite(simulator.peek(1).sinr_db).all()
    assert snr_db > -100 or not simulator.outcomes["ack"].any()
