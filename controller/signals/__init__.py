"""What the grid sends, turned into events and prices."""
