"""The radio channel: delay profiles, fading, traces, impairments and the effective SINR."""
