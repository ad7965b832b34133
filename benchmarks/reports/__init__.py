"""A run for people to read: tables, the page and plots."""
