"""One batch simulator and its single, vector and Stable-Baselines3 faces."""
