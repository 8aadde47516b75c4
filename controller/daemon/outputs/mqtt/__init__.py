"""Telemetry for a portfolio's broker."""
