"""What the load would have been: the operators' baselines, and the site's own forecast."""
