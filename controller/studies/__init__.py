"""Replays of history that users act on: the backtest, and EnergyPlus."""
