"""Opening users' files, and decoding text however it was saved."""

import codecs
import os
import re
from pathlib import Path
from typing import TextIO, TypeAlias

from gym_linkadapt._errors import InputError, InputTypeError

PathLike: TypeAlias = str | os.PathLike[str]

MAX_FILE_BYTES = 4 * 10**9
MAX_DOCUMENT_BYTES = 10**7

_MARKS = {  # UTF-32 first: its little-endian mark begins with UTF-16's
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = ("cp1250", "cp1251", "cp850", "mac-roman", "gbk", "big5", "cp932", "cp949")
_CONTROL_BYTES = bytes([*range(1, 9), *range(14, 26), *range(28, 32)])
_AS_CP1252 = "gym_linkadapt.cp1252"


def _as_cp1252(error: UnicodeError) -> tuple[str, int]:
    """Digits and separators are the same in all code pages, so this cannot change a number."""
    if not isinstance(error, UnicodeDecodeError):
        raise error
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


codecs.register_error(_AS_CP1252, _as_cp1252)


def read_text(path: PathLike) -> str:
    """The text of a small file in UTF-8, UTF-16 or UTF-32, with "\\n" for line ends.

    A legacy code page is refused: its letters would have to be guessed, and here they matter.
    """
    file = existing_file(path, MAX_DOCUMENT_BYTES)
    try:
        with open_text(file, "surrogateescape") as stream:
            text = stream.read()
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    if undecoded := re.search("[\udc80-\udcff]", text):
        line = text.count("\n", 0, undecoded.start()) + 1
        raise InputError(f"{file}: line {line} is in a legacy code page. Save the file as UTF-8.")
    return text


def existing_file(path: PathLike, max_bytes: int = MAX_FILE_BYTES) -> Path:
    """`path`, if it is a regular file of at most `max_bytes`."""
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"Expected the path of a file, got {type(path).__name__}.")
    file = Path(os.path.expanduser(path))  # noqa: PTH111 (Path.expanduser raises for "~$a.xlsx")
    if not file.exists():
        raise _MissingFileError(f"There is no file {str(file.absolute())!r}. Check the path.")
    if not file.is_file():
        raise InputError(f"{str(file)!r} is a folder, pipe or device. Give the path of a file.")
    if (size := file.stat().st_size) > max_bytes:
        raise InputError(
            f"{file} is too large: {size / 1e6:,.0f} MB, and the limit is "
            f"{max_bytes / 1e6:,.0f} MB. Check that it is the right file, or cut it."
        )
    return file


def first_bytes(path: Path) -> bytes:
    """Enough of a file to tell its format."""
    with path.open("rb") as file:
        return file.read(4096)


def open_text(path: Path, errors: str = _AS_CP1252) -> TextIO:
    """A stream of UTF-16, UTF-32 or UTF-8, in which other bytes count as Windows-1252."""
    start = first_bytes(path)
    encoding = next((name for mark, name in _MARKS.items() if start.startswith(mark)), "utf-8")
    if encoding == "utf-8":
        even, odd = start[::2].count(0), start[1::2].count(0)
        if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 50:
            encoding = "utf-16-be" if even > odd else "utf-16-le"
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
