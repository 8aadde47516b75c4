"""Bills, event payments and savings. Pure."""
