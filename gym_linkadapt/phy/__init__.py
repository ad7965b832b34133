"""The bit-level LTE chain, and the calibration that turns it into link tables."""
