"""What each point should hold now. Pure."""
