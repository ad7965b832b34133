"""Readers of the files that users bring: traces and link tables."""
