"""Baselines, forecasts and the policy, run on a site's history."""
