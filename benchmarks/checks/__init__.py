"""Checks of the simulator: against real decoding, IT++, theory and published figures."""
