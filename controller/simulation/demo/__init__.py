"""A hot day, played on loopback against a simulated building."""
