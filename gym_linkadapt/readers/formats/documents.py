"""Small text documents that are read whole, such as suite files."""

import re
import tomllib
from typing import Any

from gym_linkadapt._errors import InputError
from gym_linkadapt.readers.tabular.files import PathLike, existing_file, open_text

MAX_DOCUMENT_BYTES = 10**7
MAX_DEPTH = 32
TOO_DEEP = f"It is nested more than {MAX_DEPTH} levels deep. Check that it is the right file."
# tomllib's time and memory grow with the square of a key's parts.
_LONG_KEY = re.compile(r"""(?:\.[ \t]*+(?:[\w-]++|"[^"\n]*+"|'[^'\n]*+')[ \t]*+){64}""")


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


def parse_toml(text: str) -> dict[str, Any]:
    """The tables in `text`, or an `InputError` if it is no TOML or too deeply nested."""
    if _LONG_KEY.search(text):
        raise InputError(TOO_DEEP)
    try:
        document = tomllib.loads(text)
    except RecursionError:
        raise InputError(TOO_DEEP) from None
    except ValueError as error:
        # Quoted with escapes, so that a no-break space or a curly quote shows.
        place, lines = re.search(r"at line (\d+)", str(error)), text.split("\n")
        quote = f" It reads {lines[int(place[1]) - 1]!a:.100}." if place else ""
        raise InputError(f"this is not valid TOML: {error}.{quote}") from None
    level: list[Any] = [document]
    for _ in range(MAX_DEPTH):
        inner = (item.values() if isinstance(item, dict) else item for item in level)
        level = [item for items in inner for item in items if isinstance(item, dict | list)]
    if level:
        raise InputError(TOO_DEEP)
    return document
