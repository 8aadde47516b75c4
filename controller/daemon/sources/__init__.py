"""Polling servers and the weather."""
