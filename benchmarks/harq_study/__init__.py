"""`linkadapt harq-study`: throughput against delay, and whether LTS keeps its lead under HARQ."""
