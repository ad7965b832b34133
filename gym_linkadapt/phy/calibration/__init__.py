"""Measuring BLER curves with the bit-level chains: seeded jobs, waterfalls and their fits."""
