"""Checking a site's wiring and its gateway before the daemon runs."""
