"""From a table's cells to instants."""
