"""The building's controllers, behind one interface."""
