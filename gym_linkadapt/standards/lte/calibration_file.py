"""The link tables that `linkadapt calibrate` writes, and those that come with the package.

The files are in `measured/`, with one entry a line. `lte_<n>prb.json` has:

- `format_version`: 1; a higher one is refused.
- `num_prb`, `seed`, `max_blocks`: the settings.
- `candidate_betas_db`: the values of β that were tried.
- `mcs`, `cqi`: lists of entries, each with its number, `tbs_bits`, `modulation_order`, `counts` and
  `curve`.
- `counts`: the raw `snr_db`, `blocks` and `errors`.
- `curve`: the spline's coefficients `logits`, which sit `step_db` apart from `first_db` on.
- `threshold_db` (CQI): the SINR at 10 % BLER. A CQI's payload is the whole number of bytes that,
  with its CRC, comes closest to its code rate.
- `miesm_beta_db` (MCS): the shared β.
- `profile_beta_db` (MCS): optional: the β of each profile that has its own.
- `fading` (MCS): for each profile, `counts` by effective SINR at β = 0, and `threshold_db`: the
  10 % point under each candidate β.

`lte_<n>prb_harq.json` has the same version and settings, the `redundancy_versions`, and the lists
`after_2`, `after_3` and `after_4`. Their entries are like those of `mcs`, without β and `fading`,
and count the blocks that still fail after that many transmissions.
"""

import json
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from gym_linkadapt._errors import InputError
from gym_linkadapt._types import Floats
from gym_linkadapt.link.table import GRID_STEP_DB, MAX_MCS_COUNT, MAX_SINR_DB, LinkTable
from gym_linkadapt.standards.curves import Curve
from gym_linkadapt.standards.lte.tables import BANDWIDTHS_PRB, MCS_MODULATION_ORDER

FORMAT_VERSION = 1
_MAX_FILE_BYTES = 16 << 20
# Where these MCS have 50 % BLER on all six bandwidths. Released scores depend on the bounds.
_MEDIANS_DB = {0: (-6.6, -6.2), 26: (15.5, 16.3), 27: (16.1, 16.8), 28: (19.1, 21.6)}


def shipped_path(num_prb: int) -> Path:
    """Where the table of a bandwidth is installed."""
    if num_prb not in BANDWIDTHS_PRB:
        raise InputError(f"num_prb must be one of {BANDWIDTHS_PRB}, got {num_prb!r}.")
    return Path(__file__).parent / "measured" / f"lte_{int(num_prb)}prb.json"


@cache
def shipped_table(num_prb: int) -> LinkTable:
    """The AWGN curves of the 29 MCS on a bandwidth, measured by the bit-level chain."""
    return build_table(read_document(shipped_path(num_prb))["mcs"]).marked_as_lte()


def marked_if_lte(table: LinkTable) -> LinkTable:
    """A user's table cannot say what it is. Copies and new calibrations of ours count as LTE's."""
    if table.is_lte or table.num_mcs != len(MCS_MODULATION_ORDER):
        return table
    medians_db = table.threshold_db(0.5)
    is_alike = all(low <= medians_db[mcs] <= high for mcs, (low, high) in _MEDIANS_DB.items())
    return table.marked_as_lte() if is_alike else table


def shipped_harq_path(num_prb: int) -> Path:
    """Where a bandwidth's curves after several transmissions are installed."""
    path = shipped_path(num_prb)
    return path.with_stem(f"{path.stem}_harq")


@cache
def shipped_harq_table(num_prb: int, transmissions: int) -> LinkTable:
    """The AWGN curves after 2 to 4 transmissions with incremental redundancy, with the β of 1."""
    firsts = read_document(shipped_path(num_prb))["mcs"]
    later = read_document(shipped_harq_path(num_prb))[f"after_{transmissions}"]
    return build_table([first | entry for first, entry in zip(firsts, later, strict=True)])


@cache
def cqi_thresholds_db(num_prb: int) -> Floats:
    """(15,) the SINRs at which the formats of CQI 1 to 15 have 10 % BLER on a bandwidth."""
    entries = read_document(shipped_path(num_prb))["cqi"]
    thresholds_db = np.array([entry["threshold_db"] for entry in entries])
    thresholds_db.flags.writeable = False
    return thresholds_db


def read_calibration(path: Path) -> LinkTable:
    """The table in a JSON file that `linkadapt calibrate` wrote."""
    document = read_document(path)
    try:
        return marked_if_lte(build_table(document["mcs"]))
    except KeyError as error:
        raise _damaged(path, f"the field {error} is missing") from None
    except (TypeError, ValueError, OverflowError) as error:
        raise _damaged(path, str(error).rstrip(".")) from None


def read_document(path: Path) -> dict[str, Any]:
    """A calibration file's content, if it has a version that this package reads."""
    with path.open("rb") as file:
        content = file.read(_MAX_FILE_BYTES + 1)
    if len(content) > _MAX_FILE_BYTES:
        raise _damaged(path, f"it is larger than {_MAX_FILE_BYTES >> 20} MB")
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise _damaged(path, f"it is not JSON ({error})") from None
    version = document.get("format_version") if isinstance(document, dict) else None
    if type(version) is not int or version < 1:
        raise _damaged(path, "it has no valid format_version")
    if version > FORMAT_VERSION:
        raise InputError(
            f"{path} has format_version {version}, and this gym-linkadapt reads up to "
            f"{FORMAT_VERSION}. Upgrade gym-linkadapt."
        )
    return dict(document)


def build_table(entries: list[dict[str, Any]]) -> LinkTable:
    """The table of a file's `mcs` entries, over all SINRs at which any outcome is uncertain."""
    if not isinstance(entries, list) or not 0 < len(entries) <= MAX_MCS_COUNT:
        raise InputError(f"mcs must be a list of 1 to {MAX_MCS_COUNT} entries")
    curves = [_checked(mcs, entry["curve"]) for mcs, entry in enumerate(entries)]
    whole_db = np.arange(-MAX_SINR_DB, MAX_SINR_DB + 1)
    coarse = np.array([curve.bler(whole_db) for curve in curves])
    if coarse[:, 0].min() < 1 or coarse[:, -1].max() > 0:
        raise InputError(f"every curve must fall from 1 to 0 within ±{MAX_SINR_DB:g} dB")
    lows_db, highs_db = whole_db[(coarse == 1).sum(axis=1) - 1], whole_db[(coarse > 0).sum(axis=1)]
    low_db, high_db = lows_db.min(), highs_db.max()
    sinr_db = np.linspace(low_db, high_db, round((high_db - low_db) / GRID_STEP_DB) + 1)
    bler = (sinr_db <= lows_db[:, None]).astype(float)
    for row, curve, start_db, end_db in zip(bler, curves, lows_db, highs_db, strict=True):
        waterfall = slice(*sinr_db.searchsorted([start_db, end_db]))
        row[waterfall] = curve.bler(sinr_db[waterfall])
    return LinkTable(
        [entry["tbs_bits"] for entry in entries],
        [entry["modulation_order"] for entry in entries],
        sinr_db,
        bler.T,
        [entry["miesm_beta_db"] for entry in entries],
        {
            name: [entry["profile_beta_db"][name] for entry in entries]
            for name in entries[0].get("profile_beta_db", ())
        },
    )


def _checked(mcs: int, fields: dict[str, Any]) -> Curve:
    curve = Curve(float(fields["first_db"]), float(fields["step_db"]), fields["logits"])
    logits = np.array(curve.logits, float)
    placed = abs(curve.first_db) <= MAX_SINR_DB and 1e-3 <= curve.step_db <= MAX_SINR_DB
    sized = logits.ndim == 1 and logits.size >= 3 and (abs(logits) < 1e6).all()
    if not (placed and sized and (np.diff(logits) <= 0).all()):
        raise InputError(
            f"the curve of MCS {mcs} needs a first_db, a positive step_db and three or more "
            "falling logits"
        )
    return curve


def _damaged(path: Path, cause: str) -> InputError:
    return InputError(
        f"{path} is not a usable calibration file: {cause}. Write it anew with "
        "`linkadapt calibrate`."
    )
