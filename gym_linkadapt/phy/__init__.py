"""Bits: CRC, modulation, noise, each standard's coding chain, and the calibration of tables."""

import numpy as np

# Once it has freed an array so large, glibc keeps smaller ones instead of handing them back to the
# system after every call. The page faults would cost a third to a half of the chains' speed.
np.empty(24 << 20, np.uint8)
