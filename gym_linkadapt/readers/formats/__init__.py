"""From a file of any format to a table. `detection` chooses among the other modules."""
