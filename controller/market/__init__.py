"""An aggregator's arithmetic. Pure."""
