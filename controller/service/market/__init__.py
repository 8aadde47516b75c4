"""An aggregator's commands, from their input tables."""
