"""Bits: CRC, modulation, noise, each standard's coding chain, and the calibration of tables."""
