"""`load_link_table`. The modules that need pandas and SciPy are imported when it is called."""

from gym_linkadapt._errors import InputTypeError
from gym_linkadapt._types import Ints
from gym_linkadapt.link.table import LinkTable
from gym_linkadapt.readers.tabular.advice import reported
from gym_linkadapt.readers.tabular.files import PathLike, existing_file
from gym_linkadapt.scenario import Scenario, allocation, resolve
from gym_linkadapt.standards.base import Allocation


def load_link_table(path: PathLike, like: str | Scenario | LinkTable | None = None) -> LinkTable:
    """Read BLER curves. Each is made monotone, joined linearly, and continued to BLER 1 and 0.

    Args:
        path: A table with `mcs`, `snr_db` and `bler` (or counts of errors and trials), an SNR × MCS
            matrix, a folder with a file for each MCS, Sionna's JSON, or that of `linkadapt
            calibrate`.
        like: An id, `Scenario` or `LinkTable` that supplies the block sizes and modulations which
            the file lacks, by the number of each MCS.

    Raises:
        ValueError: The file is unusable. The message names the line or the MCS.

    Warns:
        UserWarning: Rows were skipped or averaged, MCS renumbered, or curves extrapolated far.
    """
    if not isinstance(like, str | Scenario | LinkTable | None):
        raise InputTypeError(f"like must be an id, a Scenario or a LinkTable, got {like!r:.80}.")
    link = allocation(resolve(like, {})) if isinstance(like, str | Scenario) else like
    return load_numbered(path, link)[0]


def load_numbered(path: PathLike, like: Allocation | LinkTable | None) -> tuple[LinkTable, Ints]:
    """The table, and the file's own number for each of its MCS."""
    from gym_linkadapt.readers.link_tables.assembly import MAX_BYTES, read_link_table

    file = existing_file(path, MAX_BYTES, or_folder=True)
    with reported(file, file.name, stacklevel=3):
        return read_link_table(file, like)
