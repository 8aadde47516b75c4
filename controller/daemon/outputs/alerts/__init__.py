"""Alerts, sent to people through Apprise."""
