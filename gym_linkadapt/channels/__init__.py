"""Delay profiles, fading, traces and impairments."""
