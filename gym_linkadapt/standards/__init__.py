"""What a radio standard fixes, and the curves that we measured for it. No bits are coded here.

Each standard is a subclass of `base.Allocation`. The simulator sees only that interface.
"""

from gym_linkadapt.standards.base import Allocation
from gym_linkadapt.standards.lte import Lte
from gym_linkadapt.standards.lte.calibration_file import marked_if_lte
from gym_linkadapt.standards.nr import Nr

__all__ = ["STANDARDS", "Allocation", "Lte", "Nr", "marked_if_lte"]

STANDARDS: dict[str, type[Allocation]] = {Lte.name: Lte, Nr.name: Nr}
