"""What the load would have been: the operators' baselines, and the site's own forecast."""

from controller.baselines.adjustment import adjustment_hours

__all__ = ["adjustment_hours"]
