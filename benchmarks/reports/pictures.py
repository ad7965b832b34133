"""A Matplotlib figure as the content of a file."""

import io
import warnings
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def picture_bytes(figure: "Figure", kind: str, dpi: int | None = None) -> bytes:
    """As a file of that kind, such as `png`. A PDF has no date, so that it is always the same."""
    file, metadata = io.BytesIO(), {"CreationDate": None} if kind == "pdf" else None
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph")  # a name in a script that the font lacks
        figure.savefig(file, format=kind, dpi=dpi, metadata=metadata)
    return file.getvalue()
