"""`load_link_table`. The modules that need pandas and SciPy are imported when it is called."""

import warnings

from gym_linkadapt._errors import InputError
from gym_linkadapt.link.table import LinkTable
from gym_linkadapt.readers.tabular.files import PathLike, existing_file

_MAX_BYTES = 10**8


def load_link_table(path: PathLike) -> LinkTable:
    """Read BLER curves from a CSV or .xlsx file, or from the .json of `linkadapt calibrate`.

    The table has the columns `mcs`, `modulation_order`, `tbs_bits`, `snr_db` and `bler`, and one
    row for each MCS and SNR. Each curve is made monotone by isotonic regression, is linear between
    its points, and is continued to BLER 1 and 0.

    Raises:
        ValueError: The file is unusable. The message names the line or the MCS.

    Warns:
        UserWarning: Rows were skipped or averaged, MCS renumbered, or curves extrapolated far.
    """
    file = existing_file(path, _MAX_BYTES)
    if file.suffix.lower() == ".json":
        from gym_linkadapt.standards.lte.calibration_file import read_calibration

        return read_calibration(file)

    from gym_linkadapt.readers.formats.detection import open_table
    from gym_linkadapt.readers.link_tables.bler_rows import to_link_table
    from gym_linkadapt.readers.tabular.options import Options

    notes: list[str] = []
    try:
        table = to_link_table(open_table(file, Options())[0], notes)
    except InputError as error:
        raise InputError(f"{file}: {error}") from error.__cause__
    for message in notes:
        warnings.warn(f"{file.name}: {message}", stacklevel=2)
    return table
