"""Public feeds of prices and weather, one module each. `signals/sources.py` opens a price feed by its `kind`."""
