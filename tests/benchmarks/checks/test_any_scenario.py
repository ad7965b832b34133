"""The check on drawn scenarios, and the misses on wide bands that it is there to find."""

import dataclasses

import pytest

from gym_linkadapt import Scenario
from gym_linkadapt.benchmarks.checks import any_scenario
from gym_linkadapt.benchmarks.checks.limits import THROUGHPUT_LIMIT
from gym_linkadapt.benchmarks.checks.table_path import throughput_row
from gym_linkadapt.envs.simulator import front_end, shortfall, soft_buffers

TOP = {"snr_db": 14, "speed_kmh": 120, "max_transmissions": 4}


def test_every_field_is_drawn_or_knowingly_left_out():
    drawn = [any_scenario.drawn(0, number)[0] for number in range(1, 121)]
    fields = dataclasses.fields(Scenario)
    never = {
        f.name for f in fields if all(own.get(f.name, f.default) == f.default for own in drawn)
    }
    assert never == any_scenario.NOT_DRAWN.keys()


def test_a_drawn_row_is_seeded_and_finds_a_receiver_that_decodes_nothing(monkeypatch):
    drawn = {number: any_scenario.drawn(0, number) for number in range(1, 99)}
    number = next(n for n, (own, agent) in drawn.items() if (own["num_prb"], agent) == (6, "late"))
    job = any_scenario.check(["lte", "nr"], number, 16, 0).jobs[-1]
    assert (row := job()) == job()
    assert THROUGHPUT_LIMIT.verdict([row]).outcome != "MISSED"
    monkeypatch.setattr(soft_buffers.Decoders, "send", lambda *_, **__: False)
    assert THROUGHPUT_LIMIT.verdict([job()]).outcome == "MISSED"


@pytest.mark.parametrize(
    ("fields", "agent", "slots", "mend"),
    [
        (TOP | {"channel": "EVA", "num_prb": 100}, "top", 512, "_goes_by_code_block"),
        ({"channel": "TDLB100", "num_prb": 100, "snr_db": 15}, "late", 256, "_goes_by_code_block"),
        # Three symbols cut a block into code blocks as narrow as those of a whole slot, and faster.
        (
            TOP
            | {"standard": "nr", "num_prb": 273, "channel": "TDL-A", "carrier_hz": 3.5e9}
            | {"data_symbols": 3, "feedback_delay_slots": 2},
            "top",
            512,
            "is_regained",
        ),
    ],
)
def test_wide_bands_need_their_code_blocks(monkeypatch, fields, agent, slots, mend):
    mended = throughput_row({}, Scenario(**fields), slots, 0, agent)
    monkeypatch.setattr(shortfall if mend == "is_regained" else front_end, mend, lambda *_: False)
    before = throughput_row({}, Scenario(**fields), slots, 0, agent)
    assert abs(mended["gap_percent"]) < 3 < abs(before["gap_percent"])
    assert not mended["warning"]
