"""Opening users' files, and decoding text however it was saved."""

import codecs
import json
import os
import statistics
from pathlib import Path
from typing import TextIO, TypeAlias

from gym_linkadapt._errors import InputError, InputTypeError
from gym_linkadapt.readers.tabular.advice import at_most

PathLike: TypeAlias = str | os.PathLike[str]

MAX_FILE_BYTES = 4 * 10**9
_CODE_PAGES = ("cp1250", "cp1251", "cp850", "mac-roman", "gbk", "big5", "cp932", "cp949")
_CONTROL_BYTES = bytes([*range(1, 9), *range(14, 26), *range(28, 32)])
_AS_CP1252 = "gym_linkadapt.cp1252"


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Digits and separators are the same in all code pages, so this cannot change a number.

    A detector can: on a file of mostly digits, it may take "µs" for one Chinese character.
    """
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_CP1252, _as_cp1252)


def existing_file(path: PathLike, max_bytes: int = MAX_FILE_BYTES, or_folder: bool = False) -> Path:
    """`path`, if it is a regular file of at most `max_bytes`."""
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"Expected the path of a file, got {type(path).__name__}.")
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises for "~$a.xlsx")
    if not file.exists():
        raise _MissingFileError(f"There is no file {str(file.absolute())!r}. Check the path.")
    if not (file.is_file() or (or_folder and path and file.is_dir())):
        raise InputError(f"{str(file)!r} is a folder, pipe or device. Give the path of a file.")
    at_most(max_bytes, file.stat().st_size, f"bytes in {file}", "Check the path, or cut it.")
    return file


def first_bytes(path: Path) -> bytes:
    """Enough of a file to tell its format."""
    with path.open("rb") as file:
        return file.read(4096)


def open_text(path: Path, errors: str = _AS_CP1252) -> TextIO:
    """A stream of UTF-16, UTF-32 or UTF-8, in which other bytes count as Windows-1252."""
    start = first_bytes(path)
    encoding = json.detect_encoding(start)
    if encoding not in ("utf-8-sig", "utf-16", "utf-32"):  # no byte-order mark: go by the zeros
        is_wide = len(start) / 4 < start.count(0) < 0.8 * len(start)
        pieces = (start[at : at + 4] for at in range(0, len(start), 4))
        encoding = statistics.mode(map(json.detect_encoding, pieces)) if is_wide else "utf-8"
    if not encoding.startswith("utf-8"):
        return path.open(encoding=encoding, errors="replace")
    controls = len(start) - len(start.translate(None, _CONTROL_BYTES))
    if controls > len(start) / 100 + 1 or start.count(0) > len(start) / 2:
        raise InputError("This is binary data, not text. Export it or save it as text.")
    return path.open(encoding=encoding, errors=errors)


def spellings(text: str) -> list[str]:
    """`text`, and what `open_text` makes of it in a file of each other legacy code page."""
    encoded = (text.encode(page, "replace") for page in _CODE_PAGES)
    return [text, *(raw.decode("utf-8", _AS_CP1252) for raw in encoded if b"?" not in raw)]


class _MissingFileError(InputError, FileNotFoundError):
    """Callers may catch it as either."""
