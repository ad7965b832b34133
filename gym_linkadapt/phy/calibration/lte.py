"""Measuring the curves of an LTE bandwidth, and the two files that hold them."""

import math
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gym_linkadapt import _checks
from gym_linkadapt.channels.profiles import PROFILES
from gym_linkadapt.phy.calibration import beta
from gym_linkadapt.phy.calibration.fitting import REFERENCE_BLER, crossing_db, fit_curve
from gym_linkadapt.phy.calibration.jobs import Entries, Jobs, Run, write_measured
from gym_linkadapt.phy.calibration.waterfall import measure_waterfall
from gym_linkadapt.phy.lte.decoder import LANES
from gym_linkadapt.phy.lte.formats import cqi_formats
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


def calibrate(
    num_prb: int,
    folder: Path,
    seed: int = 0,
    max_blocks: int | None = None,
    workers: int | None = 1,
    on_job: Callable[[], None] = lambda: None,
    harq: bool = False,
) -> Path:
    """Measure a table in `NUM_JOBS` jobs, write it into `folder` and return its path.

    With `harq`, it holds the curves after 2 to 4 transmissions, from `NUM_HARQ_JOBS` jobs.
    """
    shipped = calibration_file.shipped_harq_path if harq else calibration_file.shipped_path
    path = folder / shipped(num_prb).name
    if max_blocks is None:
        max_blocks = (MAX_HARQ_BLOCKS if harq else MAX_BLOCKS)[num_prb]
    max_blocks = _checks.whole("max_blocks", max_blocks, LANES, 10**7)
    header: dict[str, Any] = {"format_version": calibration_file.FORMAT_VERSION}
    header |= {"num_prb": num_prb, "seed": seed, "max_blocks": max_blocks}
    if harq:
        header["redundancy_versions"] = list(Lte.redundancy_versions)
    else:
        header["candidate_betas_db"] = list(beta.CANDIDATE_BETAS_DB)
    measure = partial(_retransmissions if harq else _first_transmission, Lte(num_prb), max_blocks)
    return write_measured(path, header, measure, num_prb, workers, on_job)


def _first_transmission(link: Lte, max_blocks: int, run: Run) -> dict[str, Entries]:
    cqi_forms = cqi_formats(link.num_prb * link.res_per_prb)
    cqis = _waterfalls("cqi", dict(enumerate(cqi_forms, 1)), max_blocks, _LOWEST_CQI_BLER, run)
    for entry in cqis:
        entry["threshold_db"] = round(crossing_db(Curve(**entry["curve"])), 3)
    entries = _waterfalls("mcs", dict(enumerate(link.formats())), max_blocks, _LOWEST_MCS_BLER, run)
    _add_fading(entries, link.num_prb, LANES * math.ceil(math.sqrt(max_blocks) / LANES), run)
    return {"mcs": entries, "cqi": cqis}


def _retransmissions(link: Lte, max_blocks: int, run: Run) -> dict[str, Entries]:
    forms, versions = dict(enumerate(link.formats())), link.redundancy_versions
    return {
        f"after_{n}": _waterfalls("mcs", forms, max_blocks, _LOWEST_MCS_BLER, run, versions[:n])
        for n in range(2, len(versions) + 1)
    }


def _waterfalls(
    kind: str,
    forms: dict[int, Format],
    max_blocks: int,
    lowest_bler: float,
    run: Run,
    versions: tuple[int, ...] = (0,),
) -> Entries:
    suffix = f"-after{len(versions)}" if len(versions) > 1 else ""
    measure = partial(measure_waterfall, versions=versions)
    jobs: Jobs = {
        f"{kind}{number}{suffix}": partial(measure, form, max_blocks, lowest_bler)
        for number, form in forms.items()
    }
    return [
        {
            kind: number,
            "tbs_bits": form.payload_bits,
            "modulation_order": form.modulation_order,
            "curve": fit_curve(counts)._asdict(),
            "counts": counts,
        }
        for (number, form), counts in zip(forms.items(), run(jobs).values(), strict=True)
    ]


def _add_fading(entries: Entries, num_prb: int, blocks_per_round: int, run: Run) -> None:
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
