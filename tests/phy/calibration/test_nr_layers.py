"""What NR's codes lose on unequal layers."""

import json

import numpy as np
import pytest

from gym_linkadapt._errors import InputError
from gym_linkadapt.phy.calibration import nr_layers
from gym_linkadapt.standards.nr import Nr, unequal_layers
from gym_linkadapt.standards.nr.segmentation import segment


def test_a_job_gives_its_shipped_entry_and_another_seed_overwrites_nothing(tmp_path, monkeypatch):
    jobs, name = nr_layers.jobs(), "bg1-set13-q8"
    shipped = json.loads(unequal_layers.SHIPPED_PATH.read_text())["codes"]
    assert len(jobs) == nr_layers.NUM_JOBS
    monkeypatch.setattr(nr_layers, "jobs", lambda _: {name: jobs[name]})
    ours = json.loads(nr_layers.calibrate(tmp_path).read_text())["codes"][0]
    (theirs,) = (code for code in shipped if code | {"losses": ours["losses"]} == ours)
    for case, losses in theirs["losses"].items():
        np.testing.assert_allclose(ours["losses"][case], losses, atol=0.02)  # rounding may differ
    with pytest.raises(InputError, match="choose another --out"):
        nr_layers.calibrate(tmp_path, seed=1)


@pytest.mark.parametrize("allocation", [Nr(1, 30, 4, 2, 6), Nr(3, 30, 3), Nr(273, 30, 4)])
@pytest.mark.parametrize("rank", [1, 2, 3, 4])
def test_every_format_has_a_loss_and_only_where_the_layers_divide_z(allocation, rank):
    losses = allocation.layer_losses(rank)
    divides = [rank > 1 and segment(f).lifting_size % rank == 0 for f in allocation.formats(rank)]
    assert losses.any(axis=(1, 2)).tolist() == divides
    assert -0.3 < losses.min() <= losses.max() < 1.5
