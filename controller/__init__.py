"""Peakward: price and demand response for a building gateway. Every module here is internal."""
