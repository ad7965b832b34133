"""The built-in suites, a TOML file each; `drawn`, which makes up `random`; and their checks."""
