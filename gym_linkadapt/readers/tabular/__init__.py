"""Named columns, whatever file they came from: their cells, their names and what those say."""
