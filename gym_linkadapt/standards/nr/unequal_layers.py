"""What NR's codes lose when some layers are much weaker than others, as measured by decoding.

Symbols are dealt to the layers in turn, so a weak layer takes every second, third or fourth bit of
the circular buffer. Where the number of layers divides the lifting size, that pattern lines up with
the code's cyclic shifts. Most lifting sets do not mind; some then need far more information.

In `nr_layers.json` (`format_version` 1), each entry of `codes` has its `base_graph`, `lifting_set`,
`modulation_order` and `rate`, and by rank the `losses`: shifts of log(I / (1 − I)) at the file's
`imbalances`. Rank 3 has one for each number of filler bits modulo 3. The two rows are for four
layers whose strong ones are neighbours, or alternate with the weak.
"""

import json
from functools import cache
from pathlib import Path

import numpy as np

from gym_linkadapt._types import Floats
from gym_linkadapt.standards.base import IMBALANCES, Format
from gym_linkadapt.standards.nr.segmentation import LIFTING_SETS, segment

FORMAT_VERSION = 1
SHIPPED_PATH = Path(__file__).parent / "measured" / "nr_layers.json"
HIGHEST_ORDER = 8  # 1024QAM has the rates of 256QAM, and takes its losses


def layer_loss(form: Format) -> Floats:
    """(2, `IMBALANCES`); see `Allocation.layer_losses`."""
    segments = segment(form)
    if form.layers == 1 or segments.lifting_size % form.layers:
        return np.zeros((2, len(IMBALANCES)))
    lifting_set = next(sizes[0] for sizes in LIFTING_SETS if segments.lifting_size in sizes)
    order = min(form.modulation_order, HIGHEST_ORDER)
    family = segments.base_graph, lifting_set, order
    measured = _shipped().get(family) or _shipped()[1, lifting_set, order]  # a tiny block of 256QAM
    # That of a block without filler which reaches as far into the parity bits.
    rate = (segments.code_block_bits + segments.filler_bits) / (
        segments.sent_bits[0] + segments.filler_bits
    )
    weights = [np.interp(rate, list(measured), unit) for unit in np.eye(len(measured))]
    return np.tensordot(weights, [by_name[case_name(form)] for by_name in measured.values()], 1)


def case_name(form: Format) -> str:
    """Filler bits are skipped, which on three layers moves the parity bits to other layers."""
    return f"3_filler{segment(form).filler_bits % 3}" if form.layers == 3 else str(form.layers)


@cache
def _shipped() -> dict[tuple[int, int, int], dict[float, dict[str, list[list[float]]]]]:
    families: dict[tuple[int, int, int], dict[float, dict[str, list[list[float]]]]] = {}
    for entry in json.loads(SHIPPED_PATH.read_bytes())["codes"]:
        family = entry["base_graph"], entry["lifting_set"], entry["modulation_order"]
        families.setdefault(family, {})[entry["rate"]] = entry["losses"]
    return families
