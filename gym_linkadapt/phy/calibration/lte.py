"""Measuring the curves of an LTE bandwidth, and the two files that hold them."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt._files import write_atomically
from gym_linkadapt.channels.profiles import PROFILES
from gym_linkadapt.phy.calibration import beta
from gym_linkadapt.phy.calibration.fitting import REFERENCE_BLER, crossing_db, fit_curve
from gym_linkadapt.phy.calibration.jobs import Run, as_json, resumable
from gym_linkadapt.phy.calibration.waterfall import measure_waterfall
from gym_linkadapt.phy.lte.decoder import LANES
from gym_linkadapt.phy.lte.formats import cqi_formats, mcs_formats
from gym_linkadapt.standards.base import Format
from gym_linkadapt.standards.curves import Curve
from gym_linkadapt.standards.lte import Lte, calibration_file, tables

# The shipped tables' most blocks at one SNR. A block's cost grows with the bandwidth.
MAX_BLOCKS = {6: 65_536, 15: 4096, 25: 4096, 50: 1024, 75: 1024, 100: 1024}
MAX_HARQ_BLOCKS = {6: 2048, 15: 512, 25: 256, 50: 128, 75: 128, 100: 128}
SHARED_BETA_PROFILES = ("PedA", "VehB", "ETU")  # a short, a long and a middling delay spread
NUM_JOBS = len(tables.MCS_MODULATION_ORDER) * (1 + len(PROFILES)) + len(tables.CQI_CODE_RATE_X1024)
NUM_HARQ_JOBS = len(tables.MCS_MODULATION_ORDER) * (len(Lte.redundancy_versions) - 1)

_LOWEST_MCS_BLER = 1e-4
_LOWEST_CQI_BLER = 0.03  # only the 10 % point is wanted

_Entries = list[dict[str, Any]]
_Content = tuple[dict[str, Any], dict[str, _Entries]]  # a file's further header, and its lists


def calibrate(
    num_prb: int,
    folder: Path,
    seed: int = 0,
    max_blocks: int | None = None,
    workers: int | None = 1,
    on_job: Callable[[], None] = lambda: None,
) -> Path:
    """Measure a table, write it into `folder` and return its path.

    Finished jobs are kept in a hidden folder there until the table is written, and reused by a
    run with the same settings and code. `on_job` is called `NUM_JOBS` times.
    """
    path = folder / calibration_file.shipped_path(num_prb).name
    max_blocks = MAX_BLOCKS[num_prb] if max_blocks is None else max_blocks
    return _write(path, _first_transmission, num_prb, seed, max_blocks, workers, on_job)


def calibrate_harq(
    num_prb: int,
    folder: Path,
    seed: int = 0,
    max_blocks: int | None = None,
    workers: int | None = 1,
    on_job: Callable[[], None] = lambda: None,
) -> Path:
    """As `calibrate`, for the curves after 2 to 4 transmissions, in `NUM_HARQ_JOBS` jobs."""
    path = folder / calibration_file.shipped_harq_path(num_prb).name
    max_blocks = MAX_HARQ_BLOCKS[num_prb] if max_blocks is None else max_blocks
    return _write(path, _retransmissions, num_prb, seed, max_blocks, workers, on_job)


def _write(
    path: Path,
    measure: Callable[[int, int, Run], _Content],
    num_prb: int,
    seed: int,
    max_blocks: int,
    workers: int | None,
    on_job: Callable[[], None],
) -> Path:
    settings = {
        "num_prb": num_prb,
        "seed": _checks.whole("seed", seed, 0, 2**63 - 1),
        "max_blocks": _checks.whole("max_blocks", max_blocks, LANES, 10**7),
    }

    def is_ours() -> bool:
        return settings.items() <= calibration_file.read_document(path).items()

    with resumable(path, settings, is_ours, num_prb, workers, on_job) as run:
        fields, lists = measure(num_prb, settings["max_blocks"], run)
        header = {"format_version": calibration_file.FORMAT_VERSION, **settings, **fields}
        write_atomically(path, as_json(header, lists))
    return path


def _first_transmission(num_prb: int, max_blocks: int, run: Run) -> _Content:
    cqi_forms = cqi_formats(num_prb * tables.SYMBOLS_PER_PRB)
    cqis = _waterfalls("cqi", dict(enumerate(cqi_forms, 1)), max_blocks, _LOWEST_CQI_BLER, run)
    for entry in cqis:
        entry["threshold_db"] = round(crossing_db(Curve(**entry["curve"])), 3)
    forms = dict(enumerate(mcs_formats(num_prb)))
    entries = _waterfalls("mcs", forms, max_blocks, _LOWEST_MCS_BLER, run)
    _add_fading(entries, num_prb, LANES * math.ceil(math.sqrt(max_blocks) / LANES), run)
    return {"candidate_betas_db": beta.CANDIDATE_BETAS_DB}, {"mcs": entries, "cqi": cqis}


def _retransmissions(num_prb: int, max_blocks: int, run: Run) -> _Content:
    forms, versions = dict(enumerate(mcs_formats(num_prb))), Lte.redundancy_versions
    lists = {
        f"after_{n}": _waterfalls("mcs", forms, max_blocks, _LOWEST_MCS_BLER, run, versions[:n])
        for n in range(2, len(versions) + 1)
    }
    return {"redundancy_versions": versions}, lists


def _waterfalls(
    kind: str,
    forms: dict[int, Format],
    max_blocks: int,
    lowest_bler: float,
    run: Run,
    versions: tuple[int, ...] = (0,),
) -> _Entries:
    measure = partial(measure_waterfall, versions=versions)
    suffix = f"-after{len(versions)}" if len(versions) > 1 else ""
    results = run(
        {
            f"{kind}{number}{suffix}": partial(measure, form, max_blocks, lowest_bler)
            for number, form in forms.items()
        }
    )
    return [
        {
            kind: number,
            "tbs_bits": form.payload_bits,
            "modulation_order": form.modulation_order,
            "curve": fit_curve(counts)._asdict(),
            "counts": counts,
        }
        for (number, form), counts in zip(forms.items(), results.values(), strict=True)
    ]


def _add_fading(entries: _Entries, num_prb: int, blocks_per_round: int, run: Run) -> None:
    """Give each MCS its runs over fading subcarriers, and the β that follows from them."""
    table = calibration_file.build_table([entry | {"miesm_beta_db": 0} for entry in entries])
    measure, betas_db = partial(beta.measure_fading, table, num_prb), beta.CANDIDATE_BETAS_DB
    results = run(
        {
            f"mcs{mcs}-{profile}": partial(measure, mcs, profile, blocks_per_round, betas_db)
            for mcs in range(table.num_mcs)
            for profile in PROFILES
        }
    )
    for mcs, entry in enumerate(entries):
        entry["fading"] = {name: results[f"mcs{mcs}-{name}"] for name in PROFILES}
    table_db = table.threshold_db(REFERENCE_BLER)[:, None]
    gaps_db = {n: [e["fading"][n]["threshold_db"] for e in entries] - table_db for n in PROFILES}
    fitted_db = np.stack([gaps_db[name] for name in SHARED_BETA_PROFILES], axis=1)
    shared_db = beta.choose_betas_db(fitted_db, table.modulation_order)
    own_db = beta.choose_profile_betas_db(gaps_db, shared_db, table.modulation_order)
    for mcs, entry in enumerate(entries):
        entry["miesm_beta_db"] = shared_db[mcs]
        entry["profile_beta_db"] = {name: values[mcs] for name, values in own_db.items()}
