"""What can be run, and what was understood of a user's trace or link table, for people to read."""
