"""joblib may map a copy's arrays read-only. NumPy refuses to write to those, and kernels crash."""

from typing import Any

import numpy as np

from gym_linkadapt.agents._shared.registry import BUILT_IN_PREFIX


def unmap(attributes: dict[str, Any]) -> None:
    """Copy such arrays into memory, also those in the parts that built-in agents are made of."""
    attributes.update({name: _in_memory(value) for name, value in attributes.items()})


def _in_memory(value: Any) -> Any:
    if isinstance(value, np.memmap) and not value.flags.writeable:
        return np.array(value)
    if not str(type(value).__module__).startswith(BUILT_IN_PREFIX):
        return value
    if isinstance(value, tuple):  # a named one
        return type(value)(*map(_in_memory, value))
    if not hasattr(value, "__setstate__"):  # or it has seen to itself
        unmap(getattr(value, "__dict__", {}))
    return value
