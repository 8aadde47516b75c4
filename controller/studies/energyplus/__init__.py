"""A building in EnergyPlus, steered as the daemon would steer it."""
