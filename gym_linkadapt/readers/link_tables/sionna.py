"""Sionna's BLER tables, which hold code blocks' curves by MCS table, MCS and size."""

from typing import Any

import numpy as np
import pandas as pd

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Floats
from gym_linkadapt.link.table import LinkTable
from gym_linkadapt.readers.tabular import cell_values
from gym_linkadapt.readers.tabular.advice import note, option
from gym_linkadapt.readers.tabular.table import Table, in_memory
from gym_linkadapt.standards.base import Allocation, Format
from gym_linkadapt.standards.nr.mcs import MCS_TABLES, Scheme
from gym_linkadapt.standards.nr.segmentation import segment

# Its category 0 is the uplink with transform precoding: TS 38.214, tables 6.1.4.1-1 and -2.
_UPLINK_2 = {2: (679,), 4: (378, 434, 490, 553, 616, 658, 699, 772), 6: (567, 616, 666, 772)}
_SCHEMES = {("1", str(index)): schemes for index, schemes in MCS_TABLES.items()} | {
    ("0", "1"): MCS_TABLES[1][:17] + MCS_TABLES[1][18:],
    ("0", "2"): MCS_TABLES[3][:15]
    + tuple(Scheme(order, rate / 1024) for order, rates in _UPLINK_2.items() for rate in rates),
}


def from_sionna(document: dict[str, Any], like: Allocation | LinkTable | None) -> Table:
    """A row for each point of the transport blocks that the file's MCS put on `like`."""
    sets = {
        (c, i): t["MCS"] for c, of in document["category"].items() for i, t in of["index"].items()
    }
    key = next(iter(sets)) if len(sets) == 1 else ("1", str(getattr(like, "mcs_table", None)))
    if key not in sets.keys() & _SCHEMES:
        raise InputError(
            f"It has the MCS tables {list(sets)}, by category and index. Keep one of NR's, or "
            f"choose a downlink's by the mcs_table of a scenario: {option('like')}."
        )
    frames, step_db = [], 0.0
    for number, entry in sets[key].items():
        mcs, scheme = int(number), _SCHEMES[key][int(number)]
        curves = {int(size): _numbers(curve["BLER"]) for size, curve in entry["CBS"].items()}
        sizes, snr_db = sorted(curves), _numbers(entry["SNR_db"])
        if like is None and len(sizes) > 1:
            raise InputError(
                f"It has curves for code blocks of {sizes} bits, and which apply depends on the "
                f"link's transport blocks. Name the link with {option('like')}."
            )
        bits, code_block_bits, count = (
            _blocks(mcs, scheme, like) if like else (sizes[0], sizes[0], 1)
        )
        weights = [
            np.interp(np.log(code_block_bits), np.log(sizes), row) for row in np.eye(len(sizes))
        ]
        bler = np.round(sum(w * curves[s] for w, s in zip(weights, sizes, strict=True) if w), 12)
        bler = bler if count == 1 else 1 - (1 - bler) ** count
        row = {"mcs": mcs, "modulation_order": scheme.modulation_order, "tbs_bits": bits}
        frames.append(pd.DataFrame({"snr_db": snr_db, "bler": bler}).assign(**row))
        step_db = max(step_db, np.diff(snr_db).max(initial=0))
    if step_db > 1:
        note(f"Its SNRs lie {step_db:.1f} dB apart, so a curve may be off by most of that.")
    points = pd.concat(frames)
    return in_memory([*points.columns], list(points.to_numpy(float).T), row_word="point")


def _numbers(values: list[Any]) -> Floats:
    return cell_values.numbers(np.array(values, object))[0]


def _blocks(mcs: int, scheme: Scheme, like: Allocation | LinkTable) -> tuple[int, int, int]:
    """The transport block's bits, a code block's, and how many code blocks must all be decoded."""
    if isinstance(like, Allocation):
        form = scheme.format(like.num_prb, like.res_per_prb)
    elif like.modulation_order[mcs : mcs + 1].tolist() == [scheme.modulation_order]:
        form = Format(int(like.tbs_bits[mcs]), scheme.modulation_order, 0, 1, scheme.code_rate)
    else:
        raise InputError(f"Its MCS {mcs} is not that of {like}. Give a scenario: {option('like')}.")
    parts = segment(form)
    return form.payload_bits, parts.code_block_bits, parts.num_code_blocks
