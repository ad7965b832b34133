"""The built-in suites: a TOML file each, and `drawn`, which makes up the `random` suite."""
