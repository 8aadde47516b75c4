"""What a table's columns hold, and how it is laid out."""
