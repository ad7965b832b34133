"""Tables of named columns, whatever file they came from: headers, cells, labels and dates."""
