"""A file for each family of formats. Each gives a table, named arrays, or several tables."""
