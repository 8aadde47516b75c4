"""Stand-ins for the grid and the building, for demos, commissioning and backtests."""
