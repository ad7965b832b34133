"""The radio standards."""
