"""Which mode applies when, and why. Pure."""
