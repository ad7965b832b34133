"""Making agents better before they are ranked: tuning and training."""
