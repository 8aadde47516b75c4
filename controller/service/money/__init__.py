"""Bills, event payments and the savings statement, from a site's history."""
