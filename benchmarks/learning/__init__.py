"""Making agents better before they are ranked: tuning, training and recording data sets."""
