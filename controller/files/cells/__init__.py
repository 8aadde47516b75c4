"""What the text of one cell spells: a number, a date, a time of day or the name of a zone."""
