"""Public feeds of prices and weather."""
