"""Checks of the simulator: against real decoding, IT++ and published figures."""
