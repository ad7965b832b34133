"""A Matplotlib figure as the content of a file."""

import io
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def picture_bytes(figure: "Figure", kind: str, **keywords: Any) -> bytes:
    """As a file of that kind, such as `png`. The keywords are `savefig`'s."""
    figure.savefig(file := io.BytesIO(), format=kind, **keywords)
    return file.getvalue()
