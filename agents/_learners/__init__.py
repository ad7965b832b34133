"""Adapters from other ways to learn online to `update(transition)`."""
