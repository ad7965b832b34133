"""Readers of users' files: any format to a table, and from a table to a trace or a link table."""
