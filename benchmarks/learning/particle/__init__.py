"""Rebuilds the weights of `particle`'s network. Run the package with `python -m`.

`scenarios` draws what it trains on, `lessons` records the agent there beside each action's true
chance of an ACK, `model` fits the network to those, and `rebuild` does so in rounds.
"""
