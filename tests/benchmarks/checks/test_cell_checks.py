"""The cell's three checks hold, and miss once a fault is put in."""

import numpy as np
import pytest

from gym_linkadapt.benchmarks.checks import calibrated_drop, cell_theory
from gym_linkadapt.channels import drop
from gym_linkadapt.envs.simulator import cells

(LIMIT,) = cell_theory.checks(1, 0)["cell_files"].limits


@pytest.mark.parametrize(
    ("job", "faults"),
    [
        (0, [{"sight_decay_m": 150}, {"power_dbm": 39}]),
        (1, [{"hidden_loss": (17, 35.3, 21.3, 0.3)}]),
    ],
)
def test_the_drop_holds_until_a_parameter_is_wrong(monkeypatch, job, faults):
    (limit,), jobs = calibrated_drop.check(256, 0)
    assert limit.verdict(jobs[job]()).outcome == "holds"
    name, true = list(drop.DEPLOYMENTS.items())[job]
    for fault in faults:
        monkeypatch.setitem(drop.DEPLOYMENTS, name, true._replace(**fault))
        assert limit.verdict(jobs[job]()).outcome == "MISSED", fault


def test_diversity_holds_until_the_scheduler_ignores_the_reports(monkeypatch):
    def outcome():
        row = cell_theory.diversity_row(10, 4, "proportional_fair", 16, 0, slots=500)
        return LIMIT.verdict([row]).outcome

    assert outcome() == "holds"
    true = cells.scheduler_rates
    monkeypatch.setattr(cells, "scheduler_rates", lambda link: np.ones_like(true(link)))
    assert outcome() == "MISSED"


@pytest.mark.parametrize(
    ("users", "file_slots", "episodes", "field"),
    [(1, 4, 128, "gap_slots"), (8, 1, 32, "gap_slots"), (3, 50, 4, "packet_bits")],
)
def test_file_times_hold_until_the_arrivals_or_sizes_are_wrong(
    monkeypatch, users, file_slots, episodes, field
):
    def outcome():
        row = cell_theory.file_time_row(0.5, users, file_slots, episodes, 0, slots=3000)
        return LIMIT.verdict([row]).outcome

    def faulty(*arguments):
        laid_out = true(*arguments)
        laid_out.rules[field] *= 0.85
        return laid_out

    assert outcome() == "holds"
    true = cells.lay_out
    monkeypatch.setattr(cells, "lay_out", faulty)
    assert outcome() == "MISSED"


def test_shared_time_by_hand():
    """User 0 has the server for 1, then shares it for 4, and ends its second file at 6."""
    assert cell_theory.shared_time([(0, 0), (0.5, 0), (1, 1)], 2, 10) == pytest.approx(3 + 5.5 + 4)
    assert cell_theory.shared_time([(0, 0), (0.5, 0), (1, 1)], 2, 4) == pytest.approx(3 + 3.5 + 3)


@pytest.mark.parametrize(("users", "expected"), [(1, 1.5), (10**9, 2.0)])
def test_shared_time_spans_first_come_first_served_to_processor_sharing(users, expected):
    rng = np.random.default_rng(0)
    times = rng.exponential(2, 50_000).cumsum()  # a load of 0.5; the mean deviates by 1.2 %
    arrivals = list(zip(times.tolist(), rng.integers(users, size=times.size).tolist(), strict=True))
    total = cell_theory.shared_time(arrivals, 1, times[-1])
    assert total / times.size == pytest.approx(expected, rel=0.035)
