"""What the building would have used. Pure."""
