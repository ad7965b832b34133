"""Every limit of `verify` both ways: sampling noise is no miss, and a real error is one."""

from dataclasses import replace

import numpy as np
import pytest

from gym_linkadapt import DelayProfile, Scenario
from gym_linkadapt.benchmarks.checks import (
    estimation_loss,
    fidelity,
    itpp_comparison,
    nr_chain,
    nr_fading,
    published,
    receiver,
    requirements,
    table_path,
)
from gym_linkadapt.benchmarks.checks.limits import Limit, percent_gap, rows_of
from gym_linkadapt.envs.simulator import channel, soft_buffers
from gym_linkadapt.phy import estimation, link
from gym_linkadapt.standards.lte import Lte
from gym_linkadapt.standards.nr import Nr


def outcomes(limits, *results):
    return [limit.verdict(rows_of(results)).outcome for limit in limits]


def weaken(monkeypatch, loss_db):
    """A fault in the real link: every channel is this much weaker than it should be."""
    true = link._over_the_air

    def faulty(symbols, sent):
        return true(symbols, sent._replace(channels=sent.channels * 10 ** (-loss_db / 20)))

    monkeypatch.setattr(link, "_over_the_air", faulty)


@pytest.mark.parametrize("rows", [1, 30])
def test_rows_right_on_the_limit_miss_once_in_a_hundred_runs(rows):
    gaps = 0.3 + 0.1 * np.random.default_rng(0).standard_normal((1500, rows))
    verdicts = [
        Limit("gap_db", 0.3).verdict([{"gap_db": gap, "error_db": 0.1} for gap in run])
        for run in gaps
    ]
    assert 4 <= sum(verdict.outcome == "MISSED" for verdict in verdicts) <= 30  # 15 ± 3 σ


@pytest.mark.parametrize(
    ("gap", "error", "outcome"),
    [
        (0.1, 0.1, "holds"),
        (0.2, 0.1, "unclear"),
        (0.8, 0.25, "unclear"),  # nearly three times the limit
        (0.0, 0.3, "unclear"),
        (0.0, np.inf, "unclear"),
        (0.0, np.nan, "unclear"),
        (5.0, 0.3, "MISSED"),
        (np.nan, 0.01, "MISSED"),
        (-np.inf, np.inf, "MISSED"),
    ],
)
def test_a_sample_too_small_to_tell_never_holds(gap, error, outcome):
    rows = [{"gap_db": 0, "error_db": 0, "own": 1}, {"gap_db": gap, "error_db": error, "own": 0.3}]
    assert Limit("gap_db", "own").verdict(rows).outcome == outcome


def test_rows_that_warn_their_user_are_judged_apart():
    limit, warned = Limit("gap_db", 0.3), {"gap_db": 2, "error_db": 0, "warning": "Loose."}
    assert limit.verdict([warned, {"gap_db": 0.1, "error_db": 0}])[:2] == ("holds", 0.1)
    assert limit.verdict([warned])[:2] == ("warned", 2)


@pytest.mark.parametrize(("decoded", "outcome"), [(0, "holds"), (5, "MISSED")])
def test_a_table_path_that_delivers_nothing_is_right_only_if_nothing_decodes(decoded, outcome):
    row = percent_gap(np.full(8, decoded), np.zeros(8))
    assert outcomes(table_path.HARQ_LIMITS[:1], row) == [outcome]


def lte(name, blocks, episodes=0, slots=1):
    return fidelity.checks(6, ["VehB"], blocks, episodes, slots, seed=1)[name]


@pytest.mark.parametrize(
    ("check", "job", "loss_db"),
    [
        (lambda: lte("vienna", 128), 9, 1.0),
        (lambda: lte("vienna", 96), 0, -20.0),
        (lambda: lte("vienna_harq", 64), 3, 2.0),
        (lambda: lte("vienna_harq", 128), 3, 30.0),
        (lambda: lte("fading", 16), 0, 30.0),
        (lambda: nr_fading.checks([6], ["own"], 16, 0)["fading"], 1, 30.0),
        (lambda: lte("fading", 192), 9, 0.8),
        (lambda: lte("throughput", 16, episodes=24, slots=40), 1, 2.0),
        (lambda: requirements.lte_check(1024, 0), 1, 6.0),
        (lambda: requirements.lte_check(1024, 0), 1, -3.0),
        (lambda: requirements.nr_check(512, 0), 22, 6.0),
        (lambda: nr_fading.checks([6], ["own"], 256, 0)["fading"], 2, 0.6),
        (lambda: nr_fading.checks([273], ["TDLA30"], 16, 0)["fading"], 1, -1.2),
        (lambda: nr_fading.checks([6], ["own"], 640, 0)["throughput"], 0, 0.4),
        (lambda: table_path.rank_check(2, 2048, 0), 2, 1.0),
        (lambda: receiver.check(8, 1024, 0), 13, 1.0),
    ],
)
def test_a_check_holds_until_the_link_is_wrong(monkeypatch, check, job, loss_db):
    limits, jobs = check()
    sound = outcomes(limits, jobs[job]())
    assert (sound[-1], "MISSED" in sound) == ("holds", False)
    weaken(monkeypatch, loss_db)
    assert set(outcomes(limits, jobs[job]())) == {"MISSED"}


@pytest.mark.parametrize(("loss_db", "outcome"), [(0, "holds"), (1, "MISSED")])
def test_nr_on_awgn_holds_until_the_link_is_wrong(monkeypatch, loss_db, outcome):
    case = 1, 13, 6, 1
    monkeypatch.setattr(nr_chain, "REFERENCE_DB", {case: nr_chain.REFERENCE_DB[case]})
    weaken(monkeypatch, loss_db)
    own = nr_chain.allocation_row(Nr(7), 1, 9, 1, 100, np.random.default_rng(0))
    for rows in (nr_chain.reference_rows(100), own):
        assert outcomes([Limit("gap_db", "limit_db")], rows) == [outcome]


def test_the_estimate_holds_against_srsrans_until_it_is_noisier(monkeypatch):
    limits, jobs = estimation_loss.check(256, 0)
    assert outcomes(limits, [jobs[15](), jobs[21]()]) == ["holds", "holds"]
    true = estimation._send_pilots
    monkeypatch.setattr(estimation, "_send_pilots", lambda seen, keys, _: true(seen / 2, keys, 0))
    assert outcomes(limits, [jobs[15](), jobs[21]()]) == ["MISSED", "MISSED"]


def test_the_checks_without_a_link_fail_on_an_error_too(monkeypatch):
    aff3ct, saxena = lte("aff3ct", 48), lte("saxena", 16)
    assert outcomes(aff3ct.limits, aff3ct.jobs[2]()) == ["holds"]
    assert outcomes(saxena.limits, saxena.jobs[3]()) == ["holds"]
    true = published.decoder.decode
    monkeypatch.setattr(published.decoder, "decode", lambda soft, *_, **__: true(soft, None, 16, 4))
    monkeypatch.setitem(published.SAXENA_DB, 6, 1.5)
    assert outcomes(aff3ct.limits, aff3ct.jobs[2]()) == ["MISSED"]
    assert outcomes(saxena.limits, saxena.jobs[3]()) == ["MISSED"]


def harq(standard, combining, fading, agent, slots):
    scenario = table_path.harq_scenario(standard, 6 if standard == "lte" else 3, combining, fading)
    row = table_path.harq_row({}, scenario, agent, slots, seed=0)
    return outcomes(table_path.HARQ_LIMITS, row | {"warning": ""})  # held to the limits anyway


def test_chase_combining_holds_but_not_if_sinrs_just_add(monkeypatch):
    assert harq("lte", "chase", "slow", "bold", 6144) == ["holds"] * 3
    monkeypatch.setattr(soft_buffers, "chase_sinr", lambda sums, *_: sums)
    assert harq("lte", "chase", "slow", "bold", 3072)[0] == "MISSED"


def test_redundancy_holds_but_not_if_parity_counts_as_systematic_bits(monkeypatch):
    assert harq("nr", "ir", "blocked", "cautious", 2048) == ["holds"] * 3
    monkeypatch.setattr(Nr, "systematic_shares", (1, 1, 1, 1))
    assert harq("nr", "ir", "blocked", "cautious", 2048)[0] == "MISSED"


def test_a_wrong_redundancy_version_misses_every_limit_of_harq(monkeypatch):
    assert harq("lte", "ir", "slow", "top", 1024) == ["holds"] * 3
    monkeypatch.setattr(Lte, "redundancy_versions", (0, 0, 2, 3))
    assert harq("lte", "ir", "slow", "top", 1024) == ["MISSED"] * 3


def test_unequal_layers_hold_but_not_without_their_measured_loss(monkeypatch):
    scenario, limit = table_path.rank_scenario(11, "high", 2, 2, 25), Limit("gap_db", 0.2)
    assert limit.verdict([nr_fading.threshold_row({}, scenario, 12, 96, 0)]).outcome == "holds"
    monkeypatch.delattr(Nr, "layer_losses")
    assert limit.verdict([nr_fading.threshold_row({}, scenario, 12, 96, 0)]).outcome == "MISSED"


@pytest.mark.parametrize(
    ("fault", "missed"),
    [
        (lambda profile, doppler: (profile, doppler), []),
        (lambda profile, doppler: (profile, 1.15 * doppler), [1]),
        (lambda p, doppler: (DelayProfile(p.delays_ns, p.powers_db[::-1]), doppler), [2]),
    ],
)
def test_the_fading_statistics_find_a_wrong_doppler_or_profile(monkeypatch, fault, missed):
    class Faulty(channel.JakesFading):
        def __init__(self, profile, doppler, *more):
            super().__init__(*fault(profile, doppler), *more)
            self.profile = profile

    monkeypatch.setattr(channel, "JakesFading", Faulty)
    row = itpp_comparison.statistics(Scenario(channel="VehB", snr_db=0), 120, seed=0)
    found = outcomes(itpp_comparison.THEORY_LIMITS, row)
    assert found == ["MISSED" if index in missed else "holds" for index in range(3)]


def test_slow_fading_may_pass_the_bare_limit_by_chance_but_not_by_a_wrong_power():
    slow = Scenario(channel="PedA", snr_db=0)
    row = itpp_comparison.statistics(slow, 60, seed=1)
    assert row["worst_error"] > 0.05
    assert "MISSED" not in outcomes(itpp_comparison.THEORY_LIMITS, row)
    louder = itpp_comparison.statistics(replace(slow, snr_db=2), 60, seed=1)
    assert outcomes(itpp_comparison.THEORY_LIMITS, louder) == ["MISSED"] * 3


@pytest.mark.parametrize(("gain", "outcome"), [(1, "holds"), (0.8, "MISSED")])
def test_agents_on_a_second_generator_find_a_wrong_power(monkeypatch, gain, outcome):
    class Other(channel.JakesFading):
        def taps(self, keys, *stretch):
            return np.float32(gain) * super().taps(~keys, *stretch)

    monkeypatch.setattr(channel, "ItppFading", Other)
    monkeypatch.setattr(itpp_comparison, "import_itpp", lambda: None)
    limits, jobs = itpp_comparison.checks("lte", 6, ["VehB"], 400, 200, 0)["itpp_throughput"]
    assert outcomes(limits, jobs[1]()) == [outcome]


@pytest.mark.parametrize(
    ("arguments", "named"),
    [
        ("--standard umts", "--standard"),
        ("--only harqq", "'harq'"),
        ("--standard nr --num-prb 0", "--num-prb"),
        ("--standard nr --channel TDL-Z", "--channel"),
        ("--num-prb 52", "num_prb"),
    ],
)
def test_verify_refuses_bad_flags_before_it_runs(linkadapt, tmp_path, arguments, named):
    result = linkadapt("verify", *arguments.split())
    assert (result.returncode > 0, named in result.stderr) == (True, True)
    assert not list(tmp_path.iterdir())


def test_verify_runs_a_chosen_check_of_nr(linkadapt, tmp_path):
    arguments = "--only nr_throughput --num-prb 1 --channel TDL-D --blocks 16 --workers 1"
    result = linkadapt("verify", *arguments.split())
    assert (result.returncode, "gap_percent" in result.stdout) == (0, True)
    assert [path.name for path in (tmp_path / "verification").glob("*.*v")] == ["nr_throughput.csv"]
