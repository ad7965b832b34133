"""A base for frozen dataclasses of arrays, such as link tables and traces."""

import hashlib
from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np


class FrozenArrays:
    """Read-only arrays that compare by content, and that copies share."""

    __dataclass_fields__: ClassVar[dict[str, Any]]

    @cached_property
    def _digest(self) -> str:
        digest = hashlib.sha256()
        for value in self.__getstate__().values():
            if isinstance(value, np.ndarray):
                digest.update(f"{value.size} values".encode())
                for piece in np.array_split(value.reshape(-1), value.size // 2**20 + 1):
                    # Rounded, so that the last bits of another processor's arithmetic do not count.
                    digest.update((piece.round(7).astype("<f8") + 0.0).tobytes())
            elif isinstance(value, dict) and value:
                digest.update(repr(value).encode())
        return digest.hexdigest()

    def __eq__(self, other: object) -> bool:
        return isinstance(other, type(self)) and self._digest == other._digest

    def __hash__(self) -> int:
        return hash(self._digest)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        return self

    def __getstate__(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self.__dataclass_fields__}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for value in state.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.__dict__.update(state)
