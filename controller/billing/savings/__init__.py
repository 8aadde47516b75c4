"""What control saved: the load without it, estimated after the fact, and the bill that load would have had."""
