"""The daemon's side of the building: points, comfort guards and meters."""
