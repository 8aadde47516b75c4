"""How figures are shown: the words, charts and JSON that the terminal, the pages and the statement share."""
